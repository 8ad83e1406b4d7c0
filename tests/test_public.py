"""The manual and the docstrings describe all that is public."""

import inspect
import re

from support import ROOT

import bayesvel as bv
from bayesvel.survey.options import Spec


def public_functions():
    modules = [bv, *(getattr(bv, name) for name in dir(bv) if name not in bv.__all__)]
    found = {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}
    found |= {f"Result.{k}": v for k, v in vars(bv.Result).items() if not k.startswith("_")}
    return found


def test_each_function_documents_its_arguments():
    for name, function in public_functions().items():
        if not (inspect.isfunction(function) or name.startswith("bayesvel.forward")):
            continue
        listed = inspect.getdoc(function).partition("Args:")[2].partition("\n\n")[0]
        names = re.findall(r"\w+", " ".join(re.findall(r"^    \**([\w, ]+):", listed, re.M)))
        assert set(names) == set(inspect.signature(function).parameters) - {"self"}, name
        if name.startswith(("bayesvel.forward", "bayesvel.classical")):
            assert re.search(r"\((length|time)", listed), name


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/*.md"))
    names = {name.rpartition(".")[2] for name in public_functions()} | set(Spec.model_fields)
    forms = {name: (f"`{name}", f".{name}", f"--{name.replace('_', '-')}") for name in names}
    assert not [name for name in names if not any(form in manual for form in forms[name])]
