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

# Fast DDS 2 logs to standard output, which holds the JSON of `--json`.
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
    for path in _users_files():
        for section in _sections(path):
            if section.tag == "profiles":
                profiles.extend(section)
            else:
                root.append(section)
    if root.find("log") is None:
        root.append(fromstring(_LOG))
    defaults = _default_participants(root) or [
        SubElement(profiles, "participant", profile_name=_NAME, is_default_profile="true")
    ]
    _spare_the_timer_thread(root, profiles)
    rtps = _part(defaults[-1], "rtps")
    _add(rtps, "userTransports/transport_id", _NAME)
    _add(rtps, "useBuiltinTransports", "false")
    if addresses:
        _add(descriptor, "maxInitialPeersRange", str(_PROCESSES))
        for address in addresses:
            _add(_part(descriptor, "interfaceWhiteList"), "address", address)
        # Another host that was offered loopback would send there too, to itself.
        announced = [address for address in addresses if address != LOOPBACK] or addresses
        for tag, listed in (("metatrafficUnicastLocatorList", announced), ("initialPeersList", peers)):
            for address in listed:
                _add(_part(rtps, f"builtin/{tag}"), "locator/udpv4/address", address)
        if (discovery := _part(rtps, "builtin/discovery_config")).find("leaseAnnouncement") is None:
            _add(discovery, "leaseAnnouncement/sec", "0")
            _add(_part(discovery, "leaseAnnouncement"), "nanosec", str(_ANNOUNCEMENT))
    return tostring(root, encoding="utf-8")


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
    """A reliable writer starts a timer for each message, unless one is running. By default it lasts no time.

    Meanwhile the message cannot be asked for again; but a reader waits 5 ms before it asks.
    """
    own = any(root.findall(f".//{kind}[@is_default_profile='true']") for kind in ("data_writer", "publisher"))
    if (version := _rclpy_version()) and not own:
        writer = SubElement(profiles, "data_writer", profile_name=_NAME, is_default_profile="true")
        duration = _add(
            writer, f"times/{'nack_supression_duration' if version >= _KILTED else 'nackSupressionDuration'}"
        )
        _add(duration, "sec", "0")
        _add(duration, "nanosec", "4500000")


def _users_files() -> list[Path]:
    """Return the files that Fast DDS would read, in its order."""
    named = [os.environ[name] for name in _FILE_VARIABLES if os.environ.get(name)]
    skipped = os.environ.get("SKIP_DEFAULT_XML_FILE", "").startswith("1")
    found = [name for name in _FOLDER_FILES if not skipped and os.path.exists(name)]
    return list(dict.fromkeys(Path(os.path.realpath(name)) for name in named[:1] + found[:1]))


def _sections(path: Path) -> list[Element]:
    try:
        root = parse(path).getroot()
    except OSError as error:
        raise InputError(f"the Fast DDS profile {path} cannot be read: {error.strerror}") from None
    except (
        ParseError,
        ValueError,
        LookupError,
    ) as error:  # Fast DDS's parser is less strict, and may take it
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
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.text = text
    return parent


def _part(parent: Element, path: str) -> Element:
    """Find or add. Fast DDS refuses most elements a second time."""
    for tag in path.split("/"):
        found = parent.find(tag)
        parent = SubElement(parent, tag) if found is None else found
    return parent
