import signal
import time


def test_a_frozen_controller_never_blocks_the_sender_of_states(probe, start_node):
    """Over shared memory a freeze now and then catches a lock, which the sender waits a second for."""
    from vccm_cmg.msg import State
    from vccm_cmg.nodes import topics

    controller = start_node("controller")
    states, state = probe.create_publisher(State, topics.STATE, topics.SEND), State(mode="om1", step=0.002)
    probe.until(states.get_subscription_count)
    for _ in range(1000):
        for number in (signal.SIGSTOP, signal.SIGCONT):
            controller.send(number)
            for _ in range(4):
                time.sleep(2e-4)
                began = time.monotonic()
                states.publish(state)
                if time.monotonic() - began > 0.95:
                    controller.send(signal.SIGCONT)
                    raise AssertionError("publish waited for the frozen subscriber")
    assert controller.popen.poll() is None
