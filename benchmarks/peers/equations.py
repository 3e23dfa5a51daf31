"""A job's equations as CasADi expressions, so that both sides have the same model. It reads as much
of the language as the jobs of the benchmarks use."""

import ast
import math
import operator
import re
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from peers.task import Array

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.Eq: operator.eq,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(ca, name) for name in ["exp", "log", "sqrt", "sin", "cos", "tanh"]},
    "abs": ca.fabs,
    "min": ca.fmin,
    "max": ca.fmax,
    "mod": operator.mod,
    "if_else": lambda test, a, b: (a if test else b)
    if isinstance(test, bool)
    else ca.if_else(test, a, b),
    "wrap": lambda i, n: (i - 1) % n + 1,
}


def parse(text: str) -> ast.expr:
    python = re.sub(r"\bif\(", "if_else(", text.strip().replace("^", "**"))
    return ast.parse(python, mode="eval").body


def expand(names: list[str]) -> list[str]:
    expanded = []
    for name in names:
        array = re.fullmatch(r"(\w+)\[(\d+)\]", name)
        expanded += [f"{array[1]}[{i + 1}]" for i in range(int(array[2]))] if array else [name]
    return expanded


class Equations:
    """`dynamics` are the rates, or the next states, in terms of `x`, `z` and `u`."""

    def __init__(self, job: dict[str, Any]) -> None:
        model = job["model"]
        self.dt = model["dt"]
        self.values: dict[str, Any] = {"dt": self.dt, "pi": math.pi}
        for name, value in model.get("constants", {}).items():
            if isinstance(value, list):
                self.values.update(zip(expand([f"{name}[{len(value)}]"]), value, strict=True))
            else:
                self.values[name] = value
        kinds = ["states", "algebraic", "inputs", "outputs"]
        self.names = {kind: expand(model.get(kind, [])) for kind in kinds}
        self.x, self.z, self.u = map(self.declare, kinds[:3])
        self.definitions: dict[str, tuple[ast.expr, dict[str, int]]] = {}
        self.relations: list[tuple[ast.expr, dict[str, int]]] = []
        statement = ""
        for line in model["equations"].splitlines():
            statement += line.split("#")[0]
            if statement.count("(") == statement.count(")"):
                self.read(statement.strip(), {})
                statement = ""
        self.continuous = "next(" not in model["equations"]
        self.dynamics = ca.vertcat(*[self.value(f"{name}'") for name in self.names["states"]])
        self.outputs = ca.vertcat(*map(self.value, self.names["outputs"]))
        self.residuals = ca.vertcat(*[self.evaluate(*relation) for relation in self.relations])

    def declare(self, kind: str) -> Any:
        symbols = ca.SX.sym(kind, len(self.names[kind]))
        self.values.update({name: symbols[i] for i, name in enumerate(self.names[kind])})
        return symbols

    def read(self, line: str, indices: dict[str, int]) -> None:
        if loop := re.fullmatch(r"for (\w+) in (.+?)\.\.(.+?):(.*)", line):
            first, last = (round(self.evaluate(parse(end), indices)) for end in loop.group(2, 3))
            for i in range(first, last + 1):
                self.read(loop[4].strip(), {**indices, loop[1]: i})
        elif line:
            left, right = (side.strip() for side in line.split("=", 1))
            if left == "0":
                self.relations.append((parse(right), indices))
                return
            left = re.sub(r"^next\((.*)\)$", r"\1'", left)
            name = self.name_of(parse(left.rstrip("'")), indices) + "'" * left.endswith("'")
            self.definitions[name] = (parse(right), indices)

    def name_of(self, node: ast.expr, indices: dict[str, int]) -> str:
        if isinstance(node, ast.Subscript):
            return f"{ast.unparse(node.value)}[{round(self.evaluate(node.slice, indices))}]"
        return ast.unparse(node)

    def value(self, name: str) -> Any:
        if name not in self.values:
            self.values[name] = self.evaluate(*self.definitions[name])
        return self.values[name]

    def evaluate(self, node: ast.expr, indices: dict[str, int]) -> Any:
        def of(*nodes: ast.expr) -> list[Any]:
            return [self.evaluate(operand, indices) for operand in nodes]

        match node:
            case ast.Constant(value):
                return value
            case ast.UnaryOp(op, operand):
                return OPERATORS[type(op)](*of(operand))
            case ast.BinOp(left, op, right):
                return OPERATORS[type(op)](*of(left, right))
            case ast.Compare(left, [comparison], [right]):
                return OPERATORS[type(comparison)](*of(left, right))
            case ast.Call(ast.Name(function), arguments):
                return FUNCTIONS[function](*of(*arguments))
        name = self.name_of(node, indices)
        return indices[name] if name in indices else self.value(name)

    def normals(self, table: dict[str, Any], kind: str) -> tuple[Array, Array]:
        """The means and sds of a table of normal distributions and exact values."""
        rows = []
        for name in self.names[kind]:
            node = parse(str(table.get(name, table.get(name.split("[")[0], 0))))
            nodes = node.args if isinstance(node, ast.Call) else [node, ast.Constant(0)]
            rows.append([float(self.evaluate(argument, {})) for argument in nodes])
        first, second = np.array(rows).reshape(-1, 2).T
        return first, second

    def transition(self) -> Any:
        """The map of the states over one sample. One Runge-Kutta step is enough for these jobs."""
        f = ca.Function("f", [self.x], [self.dynamics])
        if not self.continuous:
            return f
        k1 = f(self.x)
        k2 = f(self.x + self.dt / 2 * k1)
        k3 = f(self.x + self.dt / 2 * k2)
        k4 = f(self.x + self.dt * k3)
        return ca.Function("f", [self.x], [self.x + self.dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)])
