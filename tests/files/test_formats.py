"""Reading and writing problem files."""

import bz2
import codecs
import gzip
import lzma
import pickle

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given, strategies
from numpy.testing import assert_array_equal

import activeqp
from activeqp import Problem
from tests import fuzz
from tests.support import BLEND, assert_same_problem, inf, randoms

MPS = BLEND.read_text()
LP = r"""\ The same problem as examples/blend.qps
Minimize
 cost: 9 light + 7 medium + 4 heavy
   + [ 0.04 light^2 + 0.02 light * medium + 0.03 medium ^ 2 + 0.02 heavy^2 ] / 2
Subject To
 tonnes: light + medium + heavy = 100
 sulphur: 0.5 light + 1.5 medium + 3 heavy <= 150
 octane: 98 light + 92 medium + 85 heavy >= 9100
Bounds
 heavy <= 25
End
"""
TEXTS = {"mps": MPS, "lp": LP}


@pytest.fixture
def read(tmp_path):
    def read(content, suffix="mps", **options):
        path = tmp_path / f"model.{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return activeqp.read(path, **options)

    return read


def edited(text, *changes):
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def assert_is_blend(problem):
    expected = Problem(
        [[0.04, 0.01, 0], [0.01, 0.03, 0], [0, 0, 0.02]],
        [9, 7, 4],
        [[1, 1, 1], [0.5, 1.5, 3], [98, 92, 85]],
        [100, -inf, 9100],
        [100, 150, inf],
        0,
        [inf, inf, 25],
        name=problem.name,
    )
    assert_same_problem(expected, problem)


SAVED_AS = {
    "plain": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "blank lines": lambda text: text.replace("\n", "  \n\n").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "indented": lambda text: text.replace("\n", "\n  ").replace("  *", "*").encode(),
    "unindented": lambda text: "\n".join(map(str.strip, text.split("\n"))).encode(),
    "end-of-file mark": lambda text: text.encode() + b"\x1a",
    "fortran exponents": lambda text: text.replace("150", "1.5D+2").replace("0.5", "5d-1").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page in a comment": lambda text: (text[:2] + "caf\xe9 " + text[2:]).encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


@pytest.mark.parametrize("suffix", TEXTS)
@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_files_as_people_save_them(read, suffix, save):
    assert_is_blend(read(save(TEXTS[suffix]), suffix))
    assert_is_blend(read(save(TEXTS[suffix]), "txt"))


@pytest.mark.parametrize(
    "changes",
    [
        ("light   medium  0.01", "medium  light  0.01"),
        ("QUADOBJ", "QSECTION cost"),
        ("QUADOBJ", "QMATRIX\n medium light 0.01"),
        ("rhs  ", "", "bound  ", ""),
        ("ROWS", "OBJSENSE\n MIN\nROWS"),
        ("ROWS", "OBJNAME cost\nROWS"),
        ("QUADOBJ", "ENDATA\nNAME blend\nQUADOBJ"),
        ("NAME blend\n", ""),
        ("ROWS", "ROWS $ of the model", "octane  92", "octane  92 $ by volume", "RHS", "$ next\nRHS"),
        ("light", "$light", "octane", "$octane"),
        ("NAME", "*SENSE:Maximize\nNAME", "ROWS", "OBJSENSE\n MIN\nROWS"),
    ],
)
def test_other_ways_to_say_the_same_in_mps(read, changes):
    assert_is_blend(read(edited(MPS, *changes)))


@pytest.mark.parametrize(
    "changes",
    [
        ("Minimize\n", "min ", "Subject To", "s.t.", "Bounds", "bound"),
        ("9 light + 7 medium", "9light+7*medium"),
        ("3 heavy <= 150", "heavy + 2 heavy + 10 =< 160"),
        ("98 light + 92 medium + 85 heavy >= 9100", "9100 <= 98 light + 92 medium\n + 85 heavy"),
        ("heavy <= 25", "0 <= heavy <= 25\n light <= +Infinity"),
        ("tonnes:", "", "sulphur:", "bound :"),
        ("light", "fuel[1]"),
        ("light", "fuel[2024-01-01]", "heavy", "oil(a+b,c:d)"),
        ("9 light", "9d1", "light", "d1"),
        ("sulphur:", "end:\n", "octane:", "general:\n", "cost:", "max:\n"),
        ("Subject To", "Subject To:", "Bounds", "Bounds:", "End", "End:"),
        ("sulphur: ", "sulphur: -inf <= ", "= 100\n", "= 100 "),
        ("End", "End\nwritten on a Tuesday"),
        ("End", "Generals\nBinaries\nEnd"),
    ],
)
def test_other_ways_to_say_the_same_in_lp(read, changes):
    assert_is_blend(read(edited(LP, *changes), "lp"))


def test_ranges_bounds_sense_and_extra_objectives(read):
    problem = read(
        "NAME\nOBJSENSE MAX\nROWS\n N obj\n N other\n E up\n E down\n L less\n G more\nCOLUMNS\n"
        + "".join(f" {name} obj 1 other 2\n" for name in "abcdef")
        + "RHS\n r obj 7 up 1\n r down 1 less 0.3\n r more 0.1\nRANGES\n s up 2 down -2\n s less -0.1 more 0.2\n"
        + "BOUNDS\n UP t a -4\n LO t b -9\n UP t b -4\n FR t c\n MI t d\n FX t e 3\n UP t f 1e30\nENDATA\n"
    )
    assert (problem.maximize, problem.offset, problem.row_names[0]) == (True, -7, "other")
    assert_array_equal([problem.row_lower, problem.row_upper], [[-inf, 1, -1, 0.2, 0.1], [inf, 3, 1, 0.3, 0.3]])
    assert_array_equal([problem.lower, problem.upper], [[-inf, -9, -inf, -inf, 3, 0], [-4, -4, inf, inf, 3, inf]])


def test_names_with_spaces_in_fixed_form(read):
    problem = read(
        "NAME          TWO WORDS\nROWS\n N  COST\n G  ROW 1\nCOLUMNS\n"
        "    COL 1     COST               1.0   ROW 1              2.0\n"
        "RHS\n              ROW 1              6.0\nBOUNDS\n UP BND 1     COL 1              4.0\nENDATA\n"
    )
    result = activeqp.solve(problem)
    assert (problem.name, result.variable_names, result.row_names) == ("TWO WORDS", ("COL 1",), ("ROW 1",))
    assert (result.x[0], problem.upper[0]) == (3, 4)


@pytest.mark.parametrize("suffix", TEXTS)
def test_a_name_in_a_code_page_needs_its_encoding(read, suffix):
    content = TEXTS[suffix].replace("light", "l\xe9ger").encode("cp1252")
    with pytest.raises(ValueError, match=r"line \d+: .* not UTF-8; give the file's encoding"):
        read(content, suffix)
    assert read(content, suffix, encoding="cp1252").variable_names[0] == "l\xe9ger"


@pytest.mark.parametrize(
    ("suffix", "old", "new", "message"),
    [
        ("mps", "ENDATA\n", "", "line 25: .*truncated"),
        ("mps", "COLUMNS", "COLUMNS\n m 'MARKER' 'SOSORG'", "line 10: special ordered sets"),
        ("mps", " UP bound", " SC bound", "line 20: semicontinuous variables"),
        ("mps", "QUADOBJ", "QCMATRIX octane", "line 21: quadratic constraints"),
        ("mps", "QUADOBJ", "QSECTION octane", "line 21: quadratic constraints"),
        ("mps", "QUADOBJ", "SOS", "line 21: special ordered sets"),
        ("mps", "QUADOBJ", "QMATRIX", "line 23: .*no mirror image"),
        ("mps", "QUADOBJ", "QMATRIX\n medium light 0.02", "line 24: QMATRIX is not symmetric"),
        ("mps", "QUADOBJ", "QUADOBJ\n medium light 0.01", "line 24: .*given twice"),
        ("mps", "0.5", "0,5", "line 11: .*decimal separator"),
        ("mps", "0.5", "nan", "line 11: expected a number"),
        ("mps", "0.5", "1e999", "line 11: .*not finite"),
        ("mps", "octane  92", "octan  92", "line 13: the row 'octan' is not declared"),
        ("mps", "octane  92", "cost  92", "line 13: .*second entry"),
        ("mps", "bound  heavy", "bound  heavi", "line 20: the column 'heavi' is not declared"),
        ("mps", "rhs  octane", "other  octane", "line 18: a second set"),
        ("mps", " G  octane", " G  tonnes", "line 8: there is already a row"),
        ("mps", "BOUNDS", "BUONDS", "line 19: unknown section"),
        ("lp", "End\n", "", "line 10: .*truncated"),
        ("lp", "End", "Semi-continuous\n heavy\nEnd", "line 12: semicontinuous variables"),
        ("lp", "+ 3 heavy", "+ [ heavy^2 ]", "line 7: quadratic constraints"),
        ("lp", "] / 2", "]", r"must end in \] / 2"),
        ("lp", "4 heavy", "4 heavy^2", "line 3: a quadratic term must stand in"),
        ("lp", "1.5 medium", "1,5 medium", "line 7: .*decimal separator"),
        ("lp", "+ 92 medium", "92 medium", r"line 8: expected \+, -"),
        ("lp", "<= 150", "<= 153 - heavy", "line 7: a row ends with one number"),
        ("lp", "+ 3 heavy", "- inf", "line 7: 'inf' stands for infinity"),
        ("lp", "+ 3 heavy", "+ 3d-1", "line 7: '3d-1' may be one number or two terms"),
        ("lp", "+ 3 heavy", "+ 3 (heavy - light)", "line 7: parentheses do not group"),
        ("lp", "octane: 98", "end + 98", "line 8: the problem goes on after the End"),
        ("lp", "Bounds", "Bounds:", "line 9: .* may begin the bounds or name a row"),
        ("lp", "Bounds", "1 <= light\n - heavy <= 4\nBounds", "line 10: this may end the row of line 9"),
        ("lp", "Minimize", "Optimize", "line 2: expected Minimize or Maximize"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_line(read, suffix, old, new, message):
    with pytest.raises(ValueError, match=f"model.{suffix}, .*{message}"):
        read(edited(TEXTS[suffix], old, new), suffix)


@pytest.mark.parametrize("suffix", TEXTS)
def test_no_truncation_goes_unnoticed(read, suffix):
    text = TEXTS[suffix].rstrip()
    for content in [text[:size] for size in range(len(text))] + [gzip.compress(text.encode())[:-9]]:
        with pytest.raises(ValueError, match="model"):
            read(content, suffix)


@pytest.mark.parametrize("suffix", TEXTS)
def test_mangled_files_give_a_problem_or_a_clear_error(suffix, tmp_path):
    accepted, refused = fuzz.run(suffix, tmp_path, range(1500))
    assert accepted > 50 and refused > 50


def random_problem(random, names=(None, None), tame=False):
    n, m = (len(given) if given else random.integers(1, 8) for given in names)

    def numbers(*shape):
        scale = 10.0 ** random.integers(-1 if tame else -30, 1 if tame else 19, shape)
        return random.normal(size=shape) * scale * (random.random(shape) < 0.7)

    def bounds(size):
        lower, upper = (-abs(numbers(size)), abs(numbers(size))) if tame else np.sort(numbers(2, size), axis=0)
        return np.where(random.random(size) < 0.3, -inf, lower), np.where(random.random(size) < 0.3, inf, upper)

    half, sign = numbers(n, n), random.choice([-1, 1])
    Q = sign * (half @ half.T + np.eye(n)) if tame else half + half.T
    labels = {"maximize": sign < 0, "variable_names": names[0], "row_names": names[1]}
    return Problem(Q, numbers(n), numbers(m, n), *bounds(m), *bounds(n), numbers(1)[0], **labels)


names = strategies.lists(
    strategies.text(max_size=6)
    | strategies.sampled_from(["obj", "RHS", "end", "free", "e1", "x[1]", "1", "a b", "a_b"]),
    min_size=1,
    max_size=6,
    unique=True,
)


@pytest.mark.parametrize("suffix", ["mps", "lp", "qps.gz", "lp.bz2", "mps.xz"])
@given(random=randoms, columns=names, rows=names)
def test_writing_and_reading_loses_no_bit_and_no_name(tmp_path, suffix, random, columns, rows):
    problem = random_problem(random, (columns, rows))
    activeqp.write(problem, tmp_path / f"copy.{suffix}")
    assert_same_problem(problem, activeqp.read(tmp_path / f"copy.{suffix}"))


@pytest.mark.parametrize("suffix", TEXTS)
@given(random=randoms, columns=names, rows=names)
def test_highs_reads_ours_and_we_read_its(tmp_path, suffix, random, columns, rows):
    highspy = pytest.importorskip("highspy")
    problem, ours, theirs = random_problem(random, (columns, rows), True), *(tmp_path / f"{k}.{suffix}" for k in "ab")
    activeqp.write(problem, ours)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", 2.0)
    assert highs.readModel(str(ours)) != highspy.HighsStatus.kError
    highs.writeModel(str(theirs))
    optimum = activeqp.solve(problem).objective
    assert activeqp.solve(activeqp.read(theirs)).objective == pytest.approx(optimum, rel=1e-7, abs=1e-9)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        assert highs.getObjectiveValue() == pytest.approx(optimum, rel=1e-5, abs=1e-5)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "model.mps"
    path.write_text("old")
    with pytest.raises(ValueError, match="row_lower > row_upper"):
        activeqp.write(Problem(None, [1], [[1]], 2, 1), path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]
    with pytest.raises(ValueError, match="must end in"):
        activeqp.write(Problem(None, [1]), tmp_path / "model.xlsx")


def test_array_files(tmp_path):
    p = activeqp.read(BLEND)
    lower, upper = np.r_[p.row_lower, p.lower].clip(min=-1e20), np.r_[p.row_upper, p.upper].clip(max=1e20)
    fields = {"P": p.Q, "q": p.c, "r": 0, "A": sp.vstack([p.A, sp.eye_array(3)]), "l": lower, "u": upper}
    scipy.io.savemat(tmp_path / "blend.mat", fields, do_compression=True)
    assert_is_blend(activeqp.read(tmp_path / "blend.mat"))
    np.savez(tmp_path / "box.npz", P=np.eye(2), q=[1, 1], G=[[1, 1]], h=[-3], A=None, b=None, lb=None, ub=[-2, 9])
    assert_array_equal(activeqp.solve(activeqp.read(tmp_path / "box.npz")).x, [-2, -1])


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def test_pickles_are_never_loaded_and_damage_is_reported(tmp_path, read):
    np.savez(tmp_path / "trap.npz", P=np.eye(1), q=[1], ub=np.array(Trap(), object))
    with pytest.raises(ValueError, match="ub is a pickled object"):
        activeqp.read(tmp_path / "trap.npz")
    for suffix in ("npz", "mat"):
        with pytest.raises(ValueError, match=f"cannot read it as a .{suffix} file"):
            read(pickle.dumps(Trap()), suffix)
