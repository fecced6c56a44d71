"""Slips in a template are pointed out before any evaluation, and other braces are not."""

import pytest

import deecl_fast as de
from deecl_fast._objective.templates import fill

from ..support import solve

SPACE = {
    "E": (1e6, 5e8),
    "B": (-1, 2),
    "n": de.Integer(1, 1000),
    "k": de.Real(1e-9, 1, log=True),
    "gap": (1e-6, 2e-6),
    "kind": de.Choice(["beam", "membrane"]),
}
ALL = " ".join(f"{{{name}}}" for name in SPACE)


def run(tmp_path, text, script="echo 1", **options):
    (tmp_path / "deck").write_text(f"{ALL}\n{text}\n")
    simulation = de.Simulation(["sh", "-c", script], templates=[tmp_path / "deck"])
    return solve(simulation, **{"bounds": SPACE, "max_evals": 1} | options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("MAT1    {E:8.1f}     0.3", r"{E:8.1f} can become '500000000.0'.* 8 columns"),
        ("{B:4.2f}", "'-0.90'"),
        ("{B:8}", "overflows"),
        ("{E:8.3e}", "overflows"),
        ("{n:3d}", "'1000'"),
        ("{kind:<6}", "'membrane'"),
        ("{gap:8.3f}", "whatever the value"),
        ("{k:.4f}", "turns 1e-09 into '0.0000'"),
        ("half = {B/2}", "{B/2} stays"),
        ("{B}{B/2}", "{B/2} stays"),
        ("{B:8.1f}{B/2:8.1f}", "{B/2:8.1f} stays"),
        ("vertices (({-B} 0 0));", "{-B} stays"),
        ("<w>{2 * (B + gap)}</w>", "stays"),
        ("{sqrt(E)*pi}", "stays"),
        ("w = { B }", "stays"),
        ("{b}", "{b} stays"),
        ("{E:,.2f}", "stays"),
        ("{E:F8.1}", "stays"),
        ("{E:%8.1f}", "stays"),
        ("{kind!r}", "stays"),
    ],
)
def test_a_slip_is_named_before_the_first_evaluation(text, message, tmp_path, log):
    with pytest.raises(UserWarning, match=f"in the template 'deck', .*{message}"):
        run(tmp_path, text, f"echo ran >> {log.path}; echo 1")
    assert not log.lines()


@pytest.mark.parametrize(
    "text",
    [
        "{E:11.1f}{B:10.3e}{n:4d}{kind:8}{k:12.5e} {B:1.3f} {E:.0f} {gap:9.3g}",
        '{"B": {B}, "mesh": {"n": 3}, "list": [{"E":1}], "none": {}} {B: 1} {n: 2, E: 3}',
        "double B = {B}; double half = {B/2}; if (n) { return B; } v{n+1}; f({B, E}); { n++; }",
        "inlet { type fixedValue; value uniform ({B} 0 0); } c { B 1; } h #eval{ $B/2 };",
        "echo ${B/2} ${n:-1} ${#n} {B,E} {1..n} f() { n; }; awk '{n+=1} {n++} {print n}'",
        r"\frac{B}{2} \frac{1}{n+1} \frac{B}{B+1} x^{n-1} a_{n+1} \sqrt{B/2} \{n+1\} \mathrm{e}",
        ".param B={B}\n+ E={E}\nR1 1 0 {B/2}\nR2 1 0 {2*E}",
        'print(f"half of it is {B/2}")',
        "twice <- function(B) { 2 * B }",
    ],
)
def test_other_braces_give_no_warning(text, tmp_path):
    assert run(tmp_path, text).nfev == 1


def test_a_word_of_the_command_has_slips_but_no_columns(tmp_path):
    with pytest.warns(UserWarning, match=r"^in the command, {B/2} stays[^;]*$"):
        run(tmp_path, "", "echo 1 # {n:02d} {B/2}")


@pytest.mark.parametrize("kind", ["threads", "processes", "eager_map", 2])
def test_the_warning_comes_once_and_at_the_users_call(kind, request, tmp_path, capfd):
    workers = 2 if kind == 2 else request.getfixturevalue(kind)
    with pytest.warns(UserWarning) as caught:
        run(tmp_path, "{E:8.1f} {B/2}", workers=workers, max_evals=4)
    assert [warning.filename for warning in caught] == [solve.__code__.co_filename]
    assert not capfd.readouterr().err


def test_an_option_that_is_a_number_as_text_takes_a_numbers_format():
    assert fill("{c} {c:.2e} {c:>5}", {"c": "1e-9"}) == "1e-9 1.00e-09  1e-9"
