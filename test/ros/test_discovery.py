"""A node must end although Fast DDS is busy with another that has just gone."""

import signal
import subprocess

from rcl_interfaces.srv import ListParameters
from ros_helpers import Process
from ros_probe import Probe

COINCIDENCE = r"""
#include <atomic>
#include <cstdio>
#include <dlfcn.h>
#include <unistd.h>
#define FORGET "_ZN14rmw_dds_common10GraphCache18remove_participantERK9rmw_gid_s"
#define DESTROY "_ZN23rmw_fastrtps_shared_cpp19destroy_participantEP21CustomParticipantInfo"
#define REAL(function, name) ((decltype(&function))dlsym(dlopen("librmw_fastrtps_cpp.so", RTLD_LAZY), name))

bool forget(void *, void *) asm(FORGET);
int destroy(void *) asm(DESTROY);
static std::atomic<bool> forgetting;

bool forget(void *graph, void *other) {
    if (gettid() != getpid()) forgetting = true, sleep(1);
    return REAL(forget, FORGET)(graph, other);
}

int destroy(void *participant) {
    std::fputs("about to leave\n", stderr);
    for (int turn = 0; turn < 200 && !forgetting; ++turn) usleep(10000);
    return REAL(destroy, DESTROY)(participant);
}
"""


def test_a_node_ends_in_the_instant_in_which_another_does(spawn, tmp_path):
    """The preloaded library only delays two of ROS's calls, so that they meet as they sometimes do."""
    (tmp_path / "slow.cpp").write_text(COINCIDENCE)
    subprocess.run(["c++", "-shared", "-fPIC", "slow.cpp", "-o", "slow.so", "-ldl"], cwd=tmp_path, check=True)
    node = spawn("env", f"LD_PRELOAD={tmp_path}/slow.so", *Process.node_command("synthesis"))
    with Probe() as probe:
        probe.call(ListParameters, "synthesis/list_parameters")
        node.send(signal.SIGINT)
        node.wait_for("about to leave")
    assert node.wait() == 0
