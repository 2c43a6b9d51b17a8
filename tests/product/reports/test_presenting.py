import pickle
import subprocess
import sys
from pathlib import Path

import dctwin

PROGRAM = """
import pickle, sys
import dctwin

assert not {"numpy", "matplotlib", "jinja2"} & sys.modules.keys()
with open("result.pickle", "rb") as file:
    result = pickle.load(file)
print(result.frames()["costs"]["Cost"].sum(), "Open 1 of 1 sites" in result._repr_html_())
"""


def test_an_unpickled_result_shows_itself_after_a_plain_import(monkeypatch):
    network = dctwin.Network(sites=("a",), customers=("x",), capacity=[9], fixed_cost=[5], demand=[3], unit_cost=[[2]])
    result = dctwin.evaluate(dctwin.Problem.of(network, kappa=0), dctwin.Layout(("a",), {"x": ("a",)}))
    Path("result.pickle").write_bytes(pickle.dumps(result))
    monkeypatch.setenv("PYTHONPATH", str(Path(dctwin.__file__).parents[1]))
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=False)
    assert done.stdout.split() == ["11.0", "True"], done.stderr
