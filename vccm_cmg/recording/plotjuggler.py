"""PlotJuggler layouts, made from a plant's `template`: a layout whose topics are in no namespace."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, fromstring, indent, tostring

LAYOUT = "plotjuggler.xml"
"""The name under which a layout is saved."""

_START_OF_TOPIC = re.compile(r'(?<=[";])/(?=[a-z])')  # the first slash of a value, or of an item in a list


def streaming_layout(template: Path, namespace: str) -> str:
    """Return a layout that offers to subscribe to the running plant."""
    root = _in_namespace(template, namespace)
    SubElement(root, "previouslyLoaded_Streamer", name="ROS2 Topic Subscriber")
    return _text(root)


def bag_layout(template: Path, namespace: str, file_name: str) -> str:
    """Return a layout that opens the MCAP file beside it, and asks nothing."""
    root = _in_namespace(template, namespace)
    topics = next(root.iter("selected_topics")).attrib["value"]
    source = SubElement(SubElement(root, "previouslyLoaded_Datafiles"), "fileInfo", filename=file_name)
    plugin = SubElement(source, "plugin", ID="DataLoad MCAP")
    options = {"use_timestamp": "1", "clamp_large_arrays": "1", "max_array_size": "16"}
    SubElement(plugin, "parameters", options, selected_topics=topics)
    return _text(root)


def _in_namespace(template: Path, namespace: str) -> Element:
    text = template.read_text(encoding="utf-8")
    return fromstring(_START_OF_TOPIC.sub(f"{namespace.rstrip('/')}/", text))


def _text(root: Element) -> str:
    indent(root, " ")
    return tostring(root, xml_declaration=True).decode() + "\n"
