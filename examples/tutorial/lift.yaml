description: Raise gimbal B to 0.8 rad against its unbalance, on a rig that is only roughly known.
mode: om1
duration: 4
plant: lab
gains: my_rig_om1.json
uncertainty: {parameters: 0.12, load: 0.002}
reference: {type: planned, wait: 0.4 s, move_time: 3 s, q3: 0.8}
