rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data:
    vccm_cmg: 0.1.0
  duration:
    nanoseconds: 648152783
  files:
  - duration:
      nanoseconds: 648152783
    message_count: 58
    path: bag_a518c7f_0.mcap
    starting_time:
      nanoseconds_since_epoch: 1797829049869951009
  message_count: 58
  relative_file_paths:
  - bag_a518c7f_0.mcap
  ros_distro: ''
  starting_time:
    nanoseconds_since_epoch: 1797829049869951009
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 1
    topic_metadata:
      name: /rig/plant_setup
      offered_qos_profiles: "- history: 1\n  depth: 1\n  reliability: 1\n  durability:\
        \ 1\n  deadline:\n    sec: 9223372036\n    nsec: 854775807\n  lifespan:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  liveliness: 1\n  liveliness_lease_duration:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  avoid_ros_namespace_conventions:\
        \ false\n"
      serialization_format: cdr
      type: vccm_cmg/msg/PlantSetup
      type_description_hash: RIHS01_4f33ee92b9f2e7e077118c92af1f9caeddf9a1f6fe3ca950148f36694a89d5ce
  - message_count: 1
    topic_metadata:
      name: /rig/controller_setup
      offered_qos_profiles: "- history: 1\n  depth: 1\n  reliability: 1\n  durability:\
        \ 1\n  deadline:\n    sec: 9223372036\n    nsec: 854775807\n  lifespan:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  liveliness: 1\n  liveliness_lease_duration:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  avoid_ros_namespace_conventions:\
        \ false\n"
      serialization_format: cdr
      type: vccm_cmg/msg/ControllerSetup
      type_description_hash: RIHS01_40a54991d5824cdda93906aea7399e51529c250f9b738a314c5942d67436bd97
  - message_count: 25
    topic_metadata:
      name: /rig/state
      offered_qos_profiles: "- history: 1\n  depth: 1000\n  reliability: 1\n  durability:\
        \ 2\n  deadline:\n    sec: 9223372036\n    nsec: 854775807\n  lifespan:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  liveliness: 1\n  liveliness_lease_duration:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  avoid_ros_namespace_conventions:\
        \ false\n"
      serialization_format: cdr
      type: vccm_cmg/msg/State
      type_description_hash: RIHS01_29d84efad51468bd1d1580c43f223eb73f563130d4d63bbff4ebc7bd6d2d34c7
  - message_count: 24
    topic_metadata:
      name: /rig/command
      offered_qos_profiles: "- history: 1\n  depth: 1000\n  reliability: 1\n  durability:\
        \ 2\n  deadline:\n    sec: 9223372036\n    nsec: 854775807\n  lifespan:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  liveliness: 1\n  liveliness_lease_duration:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  avoid_ros_namespace_conventions:\
        \ false\n"
      serialization_format: cdr
      type: vccm_cmg/msg/Command
      type_description_hash: RIHS01_2b9417f9b933d91cae324f92dd9ad5680c7606e81c61e27b09bd7a291c4842e0
  - message_count: 3
    topic_metadata:
      name: /rig/controller_status
      offered_qos_profiles: "- history: 1\n  depth: 1\n  reliability: 1\n  durability:\
        \ 1\n  deadline:\n    sec: 9223372036\n    nsec: 854775807\n  lifespan:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  liveliness: 1\n  liveliness_lease_duration:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  avoid_ros_namespace_conventions:\
        \ false\n"
      serialization_format: cdr
      type: vccm_cmg/msg/ControllerStatus
      type_description_hash: RIHS01_c179c210dd3f2ef01d2cc89cb61dcb8573ea8b5e45aa26d27114b0a643b016f1
  - message_count: 0
    topic_metadata:
      name: /rig/joint_states
      offered_qos_profiles: "- history: 1\n  depth: 1000\n  reliability: 1\n  durability:\
        \ 2\n  deadline:\n    sec: 9223372036\n    nsec: 854775807\n  lifespan:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  liveliness: 1\n  liveliness_lease_duration:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  avoid_ros_namespace_conventions:\
        \ false\n"
      serialization_format: cdr
      type: sensor_msgs/msg/JointState
      type_description_hash: RIHS01_a13ee3a330e346c9d87b5aa18d24e11690752bd33a0350f11c5882bc9179260e
  - message_count: 0
    topic_metadata:
      name: /rig/joint_references
      offered_qos_profiles: "- history: 1\n  depth: 1000\n  reliability: 1\n  durability:\
        \ 2\n  deadline:\n    sec: 9223372036\n    nsec: 854775807\n  lifespan:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  liveliness: 1\n  liveliness_lease_duration:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  avoid_ros_namespace_conventions:\
        \ false\n"
      serialization_format: cdr
      type: sensor_msgs/msg/JointState
      type_description_hash: RIHS01_a13ee3a330e346c9d87b5aa18d24e11690752bd33a0350f11c5882bc9179260e
  - message_count: 4
    topic_metadata:
      name: /diagnostics
      offered_qos_profiles: "- history: 1\n  depth: 1000\n  reliability: 1\n  durability:\
        \ 2\n  deadline:\n    sec: 9223372036\n    nsec: 854775807\n  lifespan:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  liveliness: 1\n  liveliness_lease_duration:\n\
        \    sec: 9223372036\n    nsec: 854775807\n  avoid_ros_namespace_conventions:\
        \ false\n"
      serialization_format: cdr
      type: diagnostic_msgs/msg/DiagnosticArray
      type_description_hash: RIHS01_5a8a36efb05fb25070fa0fb3810290c0e6cd4862b54a8fb975a1ee8dc55a333e
  version: 8
