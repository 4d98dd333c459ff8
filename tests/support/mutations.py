"""Small deliberate faults in a source file, compiled in memory. No file is ever rewritten."""

import ast
import copy
import gc
import importlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType

ROOT = Path(__file__).parents[2]


def _both_ways(*pairs):
    return {**dict(pairs), **{second: first for first, second in pairs}}


SIGNS = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.In: "in",
    ast.NotIn: "not in",
    ast.Is: "is",
    ast.IsNot: "is not",
    ast.Add: "+",
    ast.Sub: "-",
    ast.And: "and",
    ast.Or: "or",
    ast.BitAnd: "&",
    ast.BitOr: "|",
    ast.Not: "not",
    ast.USub: "-",
    ast.Invert: "~",
}
FLIPS = _both_ways(
    *[(ast.Lt, ast.GtE), (ast.Gt, ast.LtE), (ast.Eq, ast.NotEq), (ast.In, ast.NotIn)],
    *[(ast.Is, ast.IsNot), (ast.Add, ast.Sub), (ast.And, ast.Or), (ast.BitAnd, ast.BitOr)],
)
EDGES = _both_ways((ast.Lt, ast.LtE), (ast.Gt, ast.GtE))
CALLS = _both_ways(
    ("any", "all"),
    *((f"{kind}min", f"{kind}max") for kind in ("", "f", "arg", "nan", "nanarg")),
    ("minimum", "maximum"),
) | {"fail": "doubt", "doubt": "fail", "stop": "doubt"}
# Each becomes a kinder verdict, and the kindest a harsher one.
VERDICTS = (
    dict.fromkeys(["FAIL", "INCONCLUSIVE", "STOPPED"], "PASS")
    | dict.fromkeys(["EXCEEDS", "AMBIENT", "UNDECIDED"], "COMPLIES")
    | {"PASS": "INCONCLUSIVE", "COMPLIES": "UNDECIDED"}
)
OUTCOMES = (
    dict.fromkeys(["ALLOWED", "NOT_UNIFORM", "UNKNOWN"], "UNIFORM")
    | dict.fromkeys(["FAILS", "NO_RANGE", "UNDECIDED", "NOT_JUDGED"], "MEETS")
    | dict.fromkeys(["NOT_MET", "NOT_RECORDED"], "MET")
    | {"UNIFORM": "ALLOWED", "MEETS": "UNDECIDED", "MET": "NOT_MET"}
)
_LONGEST_TEXT = 64


@dataclass(frozen=True, eq=False)
class Mutant:
    file: str
    function: str
    # The function, the source text and the change. It outlasts a move to another line.
    name: str
    line: int
    definition: ast.FunctionDef
    node: ast.AST
    replacement: ast.AST
    # For a moved edge: which of the node's comparisons. Only equal operands can show it.
    edge: int | None

    def code(self):
        """Of its whole function."""
        # The copy takes the replacement for the node, as if it had copied the node already.
        changed = copy.deepcopy(self.definition, {id(self.node): self.replacement})
        return compiled(self.file, self.function, changed)


def _with(node, **fields):
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed


def _called(node):
    return getattr(node.func, "attr", getattr(node.func, "id", None))


def _changes(node, names):
    """Each as (words, replacement, edge). `names` are those that the file knows."""
    match node:
        case ast.Compare(ops=ops):
            for index, op in enumerate(map(type, ops)):
                for table, edge in ((FLIPS, None), (EDGES, index)):
                    if new := table.get(op):
                        changed = _with(node, ops=[*ops[:index], new(), *ops[index + 1 :]])
                        yield f"{SIGNS[op]} to {SIGNS[new]}", changed, edge
        case ast.BinOp(op=op) | ast.AugAssign(op=op) | ast.BoolOp(op=op) if type(op) in FLIPS:
            new = FLIPS[type(op)]
            yield f"{SIGNS[type(op)]} to {SIGNS[new]}", _with(node, op=new()), None
        case ast.UnaryOp(op=op) if type(op) in SIGNS:
            yield f"no {SIGNS[type(op)]}", node.operand, None
        case ast.Call(func=ast.Name(id="abs")):
            yield "no abs", node.args[0], None
        case ast.Call(func=function) if new := CALLS.get(_called(node)):
            field = "id" if isinstance(function, ast.Name) else "attr"
            changed = _with(node, func=_with(function, **{field: new}))
            yield f"{_called(node)} to {new}", changed, None
            if _called(node) in ("fail", "doubt", "stop"):
                yield "no finding", ast.Constant(None), None
        case ast.Attribute(value=ast.Name(id="Verdict" | "Outcome"), attr=old) if old in VERDICTS:
            yield f"to {VERDICTS[old]}", _with(node, attr=VERDICTS[old]), None
        case ast.Name(id=old) if OUTCOMES.get(old) in names:
            yield f"to {OUTCOMES[old]}", _with(node, id=OUTCOMES[old]), None


def _deciding(node):
    """Every node within, but for annotations and the wording of messages."""
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            if (
                isinstance(child, ast.AST)
                and not isinstance(child, ast.JoinedStr | ast.Raise | ast.arguments)
                and field not in ("annotation", "returns", "decorator_list")
            ):
                yield child
                yield from _deciding(child)


def functions(file):
    """Its functions and methods, by qualified name."""
    found = {}
    for node in ast.parse((ROOT / file).read_text(encoding="utf-8")).body:
        prefix, own = (
            (f"{node.name}.", node.body) if isinstance(node, ast.ClassDef) else ("", [node])
        )
        found |= {prefix + one.name: one for one in own if isinstance(one, ast.FunctionDef)}
    return found


def mutants(file, function, definition):
    names, seen = vars(_module(file)), Counter()
    for node in _deciding(definition):
        for words, replacement, edge in _changes(node, names):
            text = ast.unparse(node)
            text = text if len(text) <= _LONGEST_TEXT else f"{text[: _LONGEST_TEXT - 3]}..."
            name = f"{function}: `{text}`, {words}"
            seen[name] += 1
            name += f" ({seen[name]})" if seen[name] > 1 else ""
            yield Mutant(file, function, name, node.lineno, definition, node, replacement, edge)


def _module(file):
    parts = Path(file).with_suffix("").parts
    return importlib.import_module(".".join(parts if parts[0] == "labemc" else ("labemc", *parts)))


def compiled(file, function, definition):
    """A method is compiled within a class, or `super()` would not work in it."""
    owner, _, name = function.rpartition(".")
    tree = ast.parse(f"class {owner}: pass" if owner else "pass")
    (tree.body[0] if owner else tree).body = [definition]
    code = compile(ast.fix_missing_locations(tree), str(ROOT / file), "exec")
    for wanted in filter(None, [owner, name]):
        code = next(c for c in code.co_consts if isinstance(c, CodeType) and c.co_name == wanted)
    return code


def live_functions(places):
    """The function objects of each (file, name), whatever has wrapped or imported them."""
    wanted = {(_module(file).__name__, name): (file, name) for file, name in places}
    gc.unfreeze()
    return {
        wanted[key]: item
        for item in gc.get_objects()
        if type(item) is FunctionType
        and (key := (item.__globals__.get("__name__"), item.__code__.co_qualname)) in wanted
    }


def probed(own, numbers):
    """The code of one function's mutants, unchanged but for calls that tell which are reached.

    It calls `_reach(numbers)` before a node, and passes operands through `_operand`.
    """
    copies = {}
    definition = copy.deepcopy(own[0].definition, copies)
    plain, edges = {}, {}
    for mutant in own:
        node = copies[id(mutant.node)]
        if mutant.edge is None:
            plain.setdefault(node, []).append(numbers[mutant])
        else:
            edges.setdefault(node, {})[mutant.edge] = numbers[mutant]

    def call(name, *arguments):
        values = [a if isinstance(a, ast.AST) else ast.Constant(a) for a in arguments]
        return ast.Call(ast.Name(name, ast.Load()), values, [])

    class Probes(ast.NodeTransformer):
        def visit(self, node):
            self.generic_visit(node)
            if edge := edges.get(node):
                node.left, *node.comparators = (
                    call("_operand", operand, edge.get(index - 1), edge.get(index))
                    for index, operand in enumerate([node.left, *node.comparators])
                )
            if node not in plain:
                return node
            reach = call("_reach", tuple(plain[node]))
            if isinstance(node, ast.stmt):
                return [ast.Expr(reach), node]
            return ast.BoolOp(ast.Or(), [reach, node])

    return compiled(own[0].file, own[0].function, Probes().visit(definition))
