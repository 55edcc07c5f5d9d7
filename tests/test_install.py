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
# The linker keeps one copy of each template, so the library could get these.
OWN_EIGEN = """#include <Eigen/Dense>
double own_work(int n) {
  const Eigen::MatrixXd a = Eigen::MatrixXd::Random(n, n);
  Eigen::MatrixXd gram = a * a.transpose();
  gram.selfadjointView<Eigen::Lower>().rankUpdate(a);
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(gram);
  const Eigen::VectorXd v = gram.llt().solve(a.col(0)) + gram * a.col(0);
  return solver.eigenvectors().sum() + v.dot(v) + v.norm() + v.sum();
}
const double done_first = own_work(50);
"""
EXACT = """#include <cstdio>
#include <dither/dither.hpp>
int main() {
  dither::Study study({{"x", 0.0}, {"y", 0.0}, {"z", 0.0}, {"w", 0.0}}, {"x + y * z <= 2"});
  study.pairs = 100, study.seed = 1;
  double noise = 0.3;
  const auto measure = [&](const dither::Vector& v) {
    noise = 4 * noise * (1 - noise);
    return noise + (v[0] - 2) * (v[0] - 2) + (v[1] - 1) * (v[1] - v[3]) + v[2] * v[2] + v[3] * v[3];
  };
  for (const double one : dither::minimise(measure, study).estimate) std::printf("%a ", one);
}
"""


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    prefix = tmp_path_factory.mktemp("prefix")
    subprocess.run(
        ["cmake", "--install", BUILD, "--prefix", prefix], check=True, capture_output=True
    )
    (found,) = prefix.glob("**/pkgconfig")
    paths = {"PKG_CONFIG_PATH": f"{found}:{os.environ.get('PKG_CONFIG_PATH', '')}"}

    def run(command, source, folder):
        (folder / "app.cpp").write_text(source)
        return subprocess.run(
            command, shell=True, cwd=folder, env=os.environ | paths, capture_output=True, text=True
        )

    return run


def test_the_readmes_program_builds_as_shown(shell, tmp_path):
    readme = (ROOT / "README.md").read_text()
    program = re.search(r"```cpp\n(.*?)```", readme, re.DOTALL)[1]
    done = shell(f"{BUILD_LINE} && ./a.out", program, tmp_path)
    assert done.returncode == 0, done.stderr
    assert BUILD_LINE in readme and done.stdout.strip() and done.stdout in readme


def test_a_users_own_eigen_code_changes_no_bit(shell, tmp_path):
    (tmp_path / "own.cpp").write_text(OWN_EIGEN)
    command = """g++ -c -O1 -march=native -ffp-contract=fast own.cpp $(pkg-config --cflags dither)
        g++ -std=c++20 -c app.cpp $(pkg-config --cflags dither) && for more in "" own.o; do
        g++ $more app.o $(pkg-config --libs dither) && ./a.out && echo; done"""
    alone, beside = shell(command, EXACT, tmp_path).stdout.splitlines()
    assert alone == beside and len(alone.split()) == 4


@pytest.mark.parametrize("part, prefix", [("engine", "_Z"), ("adapters", "_ZNK?5Eigen")])
def test_the_static_libraries_keep_their_arithmetic_and_eigens_data_private(part, prefix):
    library = BUILD / part / f"libdither_{part}.a"
    symbols = subprocess.check_output(["readelf", "--syms", "--wide", library], text=True)
    shared = re.findall(r"(\w+) +(?:WEAK|UNIQUE) +\w+ +\d+ (\S+)", symbols)
    assert shared and not [one for kind, one in shared if kind == "FUNC" and re.match(prefix, one)]
    assert not [name for _, name in shared if re.match("_Z(GV)?Z?N5Eigen", name)]
    assert not re.findall(r"TLS +LOCAL .* _ZN4asio\S+", symbols)


def test_a_build_names_every_library_that_is_missing(tmp_path):
    hidden = [f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON" for name in ("Eigen3", "fmt", "CLI11")]
    done = subprocess.run(["cmake", ROOT, *hidden], cwd=tmp_path, capture_output=True, text=True)
    named = re.findall(r"Debian: (\S+),", done.stderr)
    assert done.returncode != 0 and named == ["libeigen3-dev", "libfmt-dev", "libcli11-dev"]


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
