"""Programs built by hand against an installed dither, with flags of their own."""
import os
import re
import subprocess

import pytest
from program import BUILD, ROOT

BUILD_LINE = "g++ -std=c++20 app.cpp $(pkg-config --cflags --libs dither)"
SMALLEST = """#include <dither/optimiser.hpp>
int main() { dither::Optimiser run(dither::Study({{"x", 0}})); }
"""
# The linker keeps one copy of each of Eigen's functions, so the library may get these.
OWN_EIGEN = """
double own_work(int n) {
  const Eigen::MatrixXd a = Eigen::MatrixXd::Random(n, n);
  Eigen::MatrixXd gram = a * a.transpose();
  gram.selfadjointView<Eigen::Lower>().rankUpdate(a);
  return (gram * a.col(0)).sum();
}
const double done_first = own_work(50);
"""


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    prefix = tmp_path_factory.mktemp("prefix")
    subprocess.run(
        ["cmake", "--install", BUILD, "--prefix", prefix], check=True, capture_output=True
    )
    (found,) = prefix.glob("**/pkgconfig")
    paths = {
        name: f"{folder}:{os.environ.get(name, '')}"
        for name, folder in [("PKG_CONFIG_PATH", found), ("LD_LIBRARY_PATH", found.parent)]
    }

    def run(command, source, folder):
        (folder / "app.cpp").write_text(source)
        return subprocess.run(
            command, shell=True, cwd=folder, env=os.environ | paths, capture_output=True, text=True
        )

    return run


@pytest.mark.parametrize("flags, more", [("", ""), ("-O2 -march=native", OWN_EIGEN)])
def test_the_readmes_program_builds_as_shown(shell, tmp_path, flags, more):
    readme = (ROOT / "README.md").read_text()
    program = re.search(r"```cpp\n(.*?)```", readme, re.DOTALL)[1]
    done = shell(f"{BUILD_LINE} {flags} && ./a.out", program + more, tmp_path)
    assert done.returncode == 0, done.stderr
    assert BUILD_LINE in readme and done.stdout.strip() and done.stdout in readme


@pytest.mark.parametrize(
    "flags, cure",
    [
        ("-E -UEIGEN_MAX_ALIGN_BYTES", "-DEIGEN_MAX_ALIGN_BYTES=64"),
        ("-E -UEIGEN_MAX_ALIGN_BYTES -DEIGEN_MAX_ALIGN_BYTES=16", "pkg-config --cflags dither"),
        ("-E -DEIGEN_MALLOC_ALREADY_ALIGNED=1", "no other Eigen alignment flag"),
        ("-E -DEIGEN_DEFAULT_TO_ROW_MAJOR", "remove it"),
        ("-D_GLIBCXX_DEBUG", "build_dither_with_the_same_Eigen_and_GLIBCXX_flags"),
    ],
)
def test_a_flag_that_would_corrupt_memory_stops_the_build(shell, tmp_path, flags, cure):
    done = shell(f"{BUILD_LINE} {flags} -o out", SMALLEST, tmp_path)
    assert done.returncode != 0 and cure in done.stderr


@pytest.mark.parametrize(
    "compiler, example, package",
    [
        ("gcc -std=c99 -x c", "from_c.c", "dither-c"),
        ("g++ -std=c++20", "boost_asio.cpp", "dither-adapters"),
    ],
)
def test_the_other_packages(shell, tmp_path, compiler, example, package):
    command = f"{compiler} $CXXFLAGS app.cpp $(pkg-config --cflags --libs {package}) && ./a.out"
    done = shell(command, (ROOT / "examples" / example).read_text(), tmp_path)
    assert done.returncode == 0 and done.stdout.split()[1] == "1.000", done.stderr
