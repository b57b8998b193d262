import os
import shutil
import subprocess
import sys
from pathlib import Path

import vccm_cmg


def test_a_cached_kernel_follows_a_change_in_a_kernel_that_it_calls(tmp_path):
    package = tmp_path / "vccm_cmg"
    package.mkdir()
    shutil.copy(Path(vccm_cmg.__file__).with_name("jit.py"), package)
    (package / "__init__.py").touch()
    head = "from vccm_cmg.jit import kernel\n"
    (package / "outer.py").write_text(
        f"from vccm_cmg.inner import inner\n{head}@kernel\ndef outer(): return inner()\n"
    )
    command = [sys.executable, "-B", "-c", "from vccm_cmg.outer import outer; print(outer())"]
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
    for value in (1, 2):
        (package / "inner.py").write_text(f"{head}@kernel\ndef inner(): return {value}\n")
        assert int(subprocess.check_output(command, cwd=tmp_path, env=environment, timeout=120)) == value
    assert list((tmp_path / "cache").rglob("*.nbc"))
