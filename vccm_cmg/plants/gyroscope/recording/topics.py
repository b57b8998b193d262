"""The types of the messages in the gyroscope's bags, and the PlotJuggler layout that plots them."""

from vccm_cmg.files.shipped import CONFIG

STATE = "vccm_cmg/msg/State"
COMMAND = "vccm_cmg/msg/Command"
PLANT_SETUP = "vccm_cmg/msg/PlantSetup"
CONTROLLER_SETUP = "vccm_cmg/msg/ControllerSetup"

LAYOUT_TEMPLATE = CONFIG / "viewers" / "plotjuggler.xml"
"""It plots only topics that every bag has."""
