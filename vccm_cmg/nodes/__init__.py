"""The ROS 2 nodes, and the only place that imports rclpy. docs/ros.md describes their interface.

Call `vccm_cmg.interfaces.ensure` before importing a node.
"""
