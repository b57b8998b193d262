"""Write the Fast DDS profile that gives a process UDP only, on the addresses asked for.

With shared memory a publisher takes a lock that its subscriber also takes, and waits a second for one that
has frozen. Merely opening the port of a program that starts, such as `ros2 service call`, can take a third
of a second. Either outlasts the watchdog. A UDP send waits for nobody, and costs about the same.
"""

import os
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, SubElement, fromstring, parse, tostring

from vccm_cmg.errors import InputError
from vccm_cmg.ros.transport.network import LOOPBACK

_FILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
_FOLDER_FILES = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")
_NETWORK_VARIABLES = (
    "FASTDDS_BUILTIN_TRANSPORTS",
    "FASTDDS_ENVIRONMENT_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS2_EASY_MODE",
)
_NETWORK_TAGS = ("transports", "locator", "discoveryprotocol", "easy_mode_ip")
_KILTED = 9  # rclpy's major version
_NAME = "vccm_cmg"
# Each process takes its host's first free pair of ports, and a node announces itself to each pair in turn.
# ROS 2's own range LOCALHOST stops at 32, so the 33rd process could not call `stop`. Fast DDS tries 101.
_PROCESSES = 101
_ANNOUNCEMENT = 250_000_000  # ns; a stock program that relies on multicast finds a node only by these

# Fast DDS 2 logs to standard output, which carries the JSON of `--json`.
_LOG = """<log><use_default>FALSE</use_default><consumer><class>StdoutErrConsumer</class>
<property><name>stderr_threshold</name><value>Log::Kind::Info</value></property></consumer></log>"""


class UsersChoiceError(Exception):
    """The user's own settings decide the transports. The text says which."""


def profile(addresses: Sequence[str], peers: Sequence[str]) -> bytes:
    """Return the user's profiles with ours added. No `addresses` means all, with discovery by multicast.

    Raises:
        UsersChoiceError: if adding ours would undo a setting of the user's.
        InputError: if a profile that the environment names cannot be read.
    """
    for name in _NETWORK_VARIABLES:
        if os.environ.get(name):
            raise UsersChoiceError(f"{name} is set")
    root = Element("dds")
    profiles = _add(root, "profiles")  # Fast DDS takes participants from a file's first only
    descriptor = _add(profiles, "transport_descriptors/transport_descriptor")
    _add(descriptor, "transport_id", _NAME)
    _add(descriptor, "type", "UDPv4")
    _copy_users_files(root, profiles)
    if root.find("log") is None:
        root.append(fromstring(_LOG))
    if users_participants := _default_participants(root):
        participant = users_participants[-1]
    else:
        participant = SubElement(profiles, "participant", profile_name=_NAME, is_default_profile="true")
    _spare_the_timer_thread(root, profiles)
    rtps = _find_or_add(participant, "rtps")
    _add(rtps, "userTransports/transport_id", _NAME)
    _add(rtps, "useBuiltinTransports", "false")
    if addresses:
        _confine(descriptor, rtps, addresses, peers)
    return tostring(root, encoding="utf-8")


def _copy_users_files(root: Element, profiles: Element) -> None:
    """Add all that the user's files contain to our document, and their profiles to our `profiles`."""
    for path in _users_files():
        for section in _sections(path):
            if section.tag == "profiles":
                profiles.extend(section)
            else:
                root.append(section)


def _confine(descriptor: Element, rtps: Element, addresses: Sequence[str], peers: Sequence[str]) -> None:
    """Have the transport listen only on `addresses`, and the participant announce itself only to `peers`."""
    _add(descriptor, "maxInitialPeersRange", str(_PROCESSES))
    for address in addresses:
        _add(_find_or_add(descriptor, "interfaceWhiteList"), "address", address)
    # Another host that was offered loopback would send there too, to itself.
    announced = [address for address in addresses if address != LOOPBACK] or addresses
    for address in announced:
        _add(_find_or_add(rtps, "builtin/metatrafficUnicastLocatorList"), "locator/udpv4/address", address)
    for address in peers:
        _add(_find_or_add(rtps, "builtin/initialPeersList"), "locator/udpv4/address", address)
    discovery = _find_or_add(rtps, "builtin/discovery_config")
    if discovery.find("leaseAnnouncement") is None:
        period = _add(discovery, "leaseAnnouncement")
        _add(period, "sec", "0")
        _add(period, "nanosec", str(_ANNOUNCEMENT))


def naming(path: Path) -> dict[str, str]:
    """Return the environment in which Fast DDS reads this profile and no other."""
    new, old = _FILE_VARIABLES
    environment = {new: str(path), old: str(path), "SKIP_DEFAULT_XML_FILE": "1"}
    if _rclpy_version() >= _KILTED:
        environment[old] = ""  # Fast DDS 2 knows only this name, and Kilted warns about it
    return environment


def _rclpy_version() -> int:
    """Return the major version, or 0 if it is not known."""
    with suppress(metadata.PackageNotFoundError):
        return int(metadata.version("rclpy").partition(".")[0])
    return 0


def _spare_the_timer_thread(root: Element, profiles: Element) -> None:
    """Let reliable writers ignore requests to repeat a message for 4.5 ms, unless the user sets writers up.

    Each starts a timer for that with a message, unless one is running. By default the timer lasts no time,
    so every message would wake its thread. Nothing is lost, as a reader waits 5 ms before it asks.
    """
    own = any(root.findall(f".//{kind}[@is_default_profile='true']") for kind in ("data_writer", "publisher"))
    if (version := _rclpy_version()) and not own:
        writer = SubElement(profiles, "data_writer", profile_name=_NAME, is_default_profile="true")
        tag = "nack_supression_duration" if version >= _KILTED else "nackSupressionDuration"
        duration = _add(writer, f"times/{tag}")
        _add(duration, "sec", "0")
        _add(duration, "nanosec", "4500000")


def _users_files() -> list[Path]:
    """Return the files that Fast DDS would read, in its order."""
    named = [os.environ[name] for name in _FILE_VARIABLES if os.environ.get(name)]
    skipped = os.environ.get("SKIP_DEFAULT_XML_FILE", "").startswith("1")
    found = [name for name in _FOLDER_FILES if not skipped and os.path.exists(name)]
    first_of_each = [names[0] for names in (named, found) if names]
    return list(dict.fromkeys(Path(os.path.realpath(name)) for name in first_of_each))


def _sections(path: Path) -> list[Element]:
    """Return the top-level sections of a user's file, without XML namespaces. Raises as `profile` does."""
    try:
        root = parse(path).getroot()
    except OSError as error:
        raise InputError(f"the Fast DDS profile {path} cannot be read: {error.strerror}") from None
    except (ParseError, ValueError, LookupError) as error:
        # Fast DDS's parser is less strict, and may take it.
        raise UsersChoiceError(f"the Fast DDS profile {path} is not well-formed XML ({error})") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    for participant in _default_participants(root):
        for element in participant.iter():
            if any(tag in element.tag.lower() for tag in _NETWORK_TAGS):
                raise UsersChoiceError(f"the Fast DDS profile {path} sets {element.tag}")
    return list(root) if root.tag == "dds" else [root]


def _default_participants(root: Element) -> list[Element]:
    return root.findall(".//participant[@is_default_profile='true']")


def _add(parent: Element, path: str, text: str | None = None) -> Element:
    """Add a new element for each tag of the path, one inside the other, and return the innermost."""
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.text = text
    return parent


def _find_or_add(parent: Element, path: str) -> Element:
    """Return the element at this path, and add what is missing. Fast DDS refuses most a second time."""
    for tag in path.split("/"):
        found = parent.find(tag)
        parent = SubElement(parent, tag) if found is None else found
    return parent
