import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

import vccm_cmg
from vccm_cmg import jit


def values_after_an_edit(tmp_path, prelude="", importing="from vccm_cmg.inner import inner"):
    """Run a kernel in two processes, between which a kernel that it calls is edited. Return both runs."""
    package = tmp_path / "vccm_cmg"
    package.mkdir()
    shutil.copy(Path(vccm_cmg.__file__).with_name("jit.py"), package)
    (package / "__init__.py").touch()
    head = "from vccm_cmg.jit import kernel\n"
    (package / "outer.py").write_text(f"{importing}\n{head}@kernel\ndef outer(): return inner()\n")
    command = [sys.executable, "-B", "-c", f"{prelude}\nfrom vccm_cmg.outer import outer; print(outer())"]
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
    options = {"cwd": tmp_path, "env": environment, "timeout": 120, "capture_output": True, "text": True}
    runs = []
    for value in (1, 2):
        (package / "inner.py").write_text(f"{head}@kernel\ndef inner(): return {value}\n")
        runs.append(subprocess.run(command, check=True, **options))
    return runs


def test_a_cached_kernel_follows_a_change_in_a_kernel_that_it_calls(tmp_path):
    assert [(run.stdout, run.stderr) for run in values_after_an_edit(tmp_path)] == [("1\n", ""), ("2\n", "")]
    assert list((tmp_path / "cache").rglob("*.nbc"))


@pytest.mark.parametrize(
    "statement",
    [
        "from vccm_cmg import inner as other",
        "from vccm_cmg import (\n    jit,  # a remark\n    inner as other,\n)",
        "from vccm_cmg import inner as other  # a remark",
    ],
)
def test_it_does_so_however_the_import_is_written(tmp_path, statement):
    runs = values_after_an_edit(tmp_path, importing=f"{statement}\ninner = other.inner")
    assert [run.stdout for run in runs] == ["1\n", "2\n"]


def test_a_numba_that_ignores_the_folder_serves_no_stale_kernel(tmp_path):
    """Its cache beside the source would give 1 twice."""
    prelude = (
        "from numba.core import caching\n"
        "locator = getattr(caching, 'UserProvidedCacheLocator', None) or caching._UserProvidedCacheLocator\n"
        "locator.from_function = lambda *_: None"
    )
    runs = values_after_an_edit(tmp_path, prelude)
    assert [(run.stdout, run.stderr.count("warning")) for run in runs] == [("1\n", 1), ("2\n", 1)]


def double(x):
    return 2 * x


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """A cache that holds `double` for a whole number and for a real one."""
    monkeypatch.setattr(jit, "_cache_root", lambda: tmp_path)
    assert loaded(3, 0.25) == 0
    return tmp_path


def loaded(*values):
    """Call a new kernel, as a new process would, and count the signatures that came from the disk."""
    fresh = jit.kernel(double)
    assert [fresh(value) for value in values] == [2 * value for value in values]
    return fresh.stats.cache_hits.total()


def flip_a_bit(data):
    """In a code file, it is one of the machine code, so the file still unpickles."""
    k = data.find(b"\x7fELF") + 80 if b"\x7fELF" in data else len(data) // 2
    return data[:k] + bytes([data[k] ^ 1]) + data[k + 1 :]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda data: data[:-50], lambda data: bytes(len(data)), flip_a_bit]
)
def test_a_damaged_file_is_compiled_again_and_mended(cache, ending, damage):
    for path in cache.rglob(f"*.{ending}"):
        path.write_bytes(damage(path.read_bytes()))
    assert loaded(0.25, 3) == 0
    assert loaded(3, 0.25) == 2


def test_the_code_of_another_signature_is_not_run(cache):
    whole, real = sorted(cache.rglob("*.nbc"))
    shutil.copy(whole, real)
    assert loaded(0.25, 3) == 1


def test_a_file_that_can_be_neither_read_nor_written_costs_only_time(cache):
    (index,) = cache.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert loaded(3) == 0


def forget(name):
    """Numba's cache still sets this attribute, which then has another name."""

    def change(monkeypatch, caching):
        owner = caching.Cache if name == "_cache_file" else caching.IndexDataCacheFile
        write_only = property(fset=lambda self, value: vars(self).update(renamed=value))
        monkeypatch.setattr(owner, name, write_only, raising=False)

    return change


NUMBA_CHANGES = {
    "the class is gone": lambda monkeypatch, caching: monkeypatch.delattr(caching, "IndexDataCacheFile"),
    "a method is gone": lambda monkeypatch, caching: monkeypatch.delattr(
        caching.IndexDataCacheFile, "_open_for_write"
    ),
    "a method has a new argument": lambda monkeypatch, caching: monkeypatch.setattr(
        caching.IndexDataCacheFile, "load", lambda self, key, stamp: None
    ),
    "the files have a new name": forget("_cache_file"),
    "the index has a new name": forget("_index_path"),
}


@pytest.mark.parametrize("change", NUMBA_CHANGES)
def test_a_numba_that_has_changed_compiles_anew_after_one_warning(cache, change, monkeypatch, caplog):
    NUMBA_CHANGES[change](monkeypatch, jit.numba.core.caching)
    monkeypatch.setattr(jit, "_checked_files", jit._checked_files.__wrapped__)  # as in a new process
    monkeypatch.setenv(jit._WARNED, "")
    assert loaded(3) == loaded(3) == 0
    assert len(caplog.messages) == 1
    assert "compiles its kernels anew" in caplog.text


@jit.compilable_methods
class Square(NamedTuple):
    side: float

    def area(self):
        return self.side**2


@jit.compilable_methods
class Rectangle(NamedTuple):
    width: float
    height: int

    def area(self):
        return self.width * self.height


class Field(NamedTuple):
    area: float


def test_compiled_code_calls_each_class_its_own_method_and_still_reads_a_field_of_that_name():
    @jit.compilable
    def total(first, second, field):
        return first.area() + second.area() + field.area

    shapes = Square(3.0), Rectangle(2.0, 5), Field(100.0)
    compiled = jit.numba.njit(lambda arguments: total(*arguments))
    assert total(*shapes) == compiled(shapes) == 119
