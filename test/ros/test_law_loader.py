"""Gains as a child process hands them to a running loop."""

import pickle

import numpy as np
from numba import typeof

from vccm_cmg.files.shipped import shipped
from vccm_cmg.plants.gyroscope.files.gains import load_gains
from vccm_cmg.ros.loop.law_loader import LawLoader


def test_no_shipped_gains_need_another_kernel_once_they_have_come_from_the_child():
    """Loading or compiling one would hold up the loop."""
    kinds = set()
    for name in shipped("gains"):
        made = LawLoader(load_gains(name).design.mode, 0.002, 10).of_file(name, "").controller
        handed = pickle.loads(pickle.dumps(made))
        np.testing.assert_array_equal(handed.law.schedule[-1], made.law.schedule[-1])
        kinds |= {(typeof(each.law), typeof(each.filter_state)) for each in (made, handed)}
    assert len(kinds) == 1
