"""The URDF in MuJoCo."""

import json
from contextlib import nullcontext
from xml.etree import ElementTree

import mujoco
import numpy as np
import pytest

import vccm_cmg as vc
from vccm_cmg.cli.main import main
from vccm_cmg.plants.gyroscope.files.urdf import urdf_text
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.model.signals import JOINTS

POSES = np.random.default_rng(0).uniform(-3, 3, (20, 4))


def mass_matrices(model):
    data, order = mujoco.MjData(model), [model.joint(name).id for name in JOINTS]
    for q in POSES:
        data.qpos[order], H = q, np.zeros((4, 4))
        mujoco.mj_forward(model, data)
        for row, unit in zip(H, np.eye(4), strict=True):
            mujoco.mj_mulM(model, data, row, unit)
        np.testing.assert_allclose(data.qfrc_bias, 0, atol=1e-12, err_msg="gravity must give no torque")
        yield H[np.ix_(order, order)]


@pytest.mark.parametrize("seed", range(3))
def test_mujoco_finds_the_models_mass_matrix_and_friction(seed):
    """The disk's K is random too, and must not matter."""
    rng = np.random.default_rng(seed)
    inertia = {body: rng.uniform(0.55, 1, 3) * rng.uniform(0.002, 0.1) for body in "ABCD"}
    rig = Rig.parse({"inertia": inertia, "dry_friction": rng.uniform(0, 0.01, 4)})
    model = mujoco.MjModel.from_xml_string(urdf_text(rig))
    expected = [vc.Gyroscope(rig).inertia(q) for q in POSES]
    np.testing.assert_allclose(list(mass_matrices(model)), expected, rtol=0, atol=1e-12)
    assert (
        *model.dof_damping[::-1],
        *model.dof_frictionloss[::-1],
    ) == rig.viscous_friction + rig.dry_friction


def test_the_papers_gimbal_c_is_kept_unless_a_rigid_body_is_asked_for(tmp_path, capsys):
    exact, rigid = tmp_path / "exact.urdf", tmp_path / "rigid.urdf"
    assert main(["urdf", "-o", str(exact), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["excess"] == {"gimbal_c": pytest.approx(0.0314, abs=1e-4)}
    stated = ElementTree.parse(exact).find("link[@name='gimbal_c']/inertial/inertia")
    assert tuple(float(stated.get(name)) for name in ("ixx", "iyy", "izz")) == Rig().inertia.C
    with pytest.raises(ValueError, match="inertia"):
        mujoco.MjModel.from_xml_path(str(exact))

    assert main(["urdf", "--rigid", "-o", str(rigid)]) == 0
    for q, H in zip(POSES, mass_matrices(mujoco.MjModel.from_xml_path(str(rigid))), strict=True):
        ours = vc.Gyroscope().inertia(q)
        assert (np.abs(H - ours) <= 0.004 * np.sqrt(np.outer(ours.diagonal(), ours.diagonal()))).all()


def test_the_disk_grows_with_its_inertia():
    def radius(rig):
        return float(
            ElementTree.fromstring(urdf_text(rig)).find("link[@name='disk']//cylinder").get("radius")
        )

    assert 0.07 < radius(Rig()) < 0.08
    assert radius(Rig.parse({"inertia": {"D": [0.096, 32 * 0.0055, 0.096]}})) == pytest.approx(
        2 * radius(Rig()), rel=1e-4
    )


@pytest.mark.parametrize(
    ("gimbal", "warned"),
    [([0.001, 0.002, 0.003], False), ([0.0001, 0.0003, 0.0004], False), ([0.001, 0.002, 0.00300001], True)],
)
def test_the_command_warns_just_where_mujoco_refuses(gimbal, warned, tmp_path, capsys):
    """The disk is flat, and so are the first two gimbals. In floats, 0.0001 + 0.0003 is below 0.0004."""
    (rig := tmp_path / "rig.yaml").write_text(
        json.dumps({"inertia": {"C": gimbal, "D": [0.003, 0.006, 0.003]}})
    )
    path = str(tmp_path / "rig.urdf")
    assert main(["urdf", str(rig), "-o", path]) == 0
    assert ("MuJoCo refuses" in capsys.readouterr().out) == warned
    with pytest.raises(ValueError, match="inertia") if warned else nullcontext():
        mujoco.MjModel.from_xml_path(path)
