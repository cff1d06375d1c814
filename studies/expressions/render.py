"""Write a checked syntax tree as text, Python, LaTeX or a spreadsheet formula."""

import ast
import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

_SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(1, 6)
_OPERATORS = {ast.Add: (" + ", _SUM), ast.Sub: (" - ", _SUM), ast.Mult: ("*", _PRODUCT), ast.Div: ("/", _PRODUCT)}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_GREEK = ("alpha", "beta", "gamma", "delta", "kappa", "nu", "pi", "rho", "sigma", "tau", "theta")


def substitute(tree: ast.expr, values: Mapping[str, float]) -> ast.expr:
    """The tree with numbers for names, and a + -b written as a - b."""

    class Fill(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            if node.id not in values:
                return node
            size = ast.Constant(abs(float(values[node.id])))
            return ast.UnaryOp(ast.USub(), size) if values[node.id] < 0 else size

        def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
            self.generic_visit(node)
            if isinstance(node.op, ast.Add | ast.Sub) and (positive := _without_sign(node.right)):
                return ast.BinOp(node.left, ast.Sub() if isinstance(node.op, ast.Add) else ast.Add(), positive)
            return node

    filled: ast.expr = Fill().visit(copy.deepcopy(tree))
    return filled


def _without_sign(node: ast.expr) -> ast.expr | None:
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return node.operand
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div) and (left := _without_sign(node.left)):
        return ast.BinOp(left, node.op, node.right)
    return None


@dataclass(frozen=True)
class _Writer:
    """Plain text. Each method returns the text and how tightly it binds."""

    power: str = "^"
    names: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, node: ast.expr, at_least: int = 0) -> str:
        text, binding = self._node(node)
        return self.bracket(text) if binding < at_least else text

    def _node(self, node: ast.expr) -> tuple[str, int]:
        match node:
            case ast.Constant(value=str() as text):
                return self.string(text), _ATOM
            case ast.Constant(value=int() | float() as number):
                return self.number(text if float(text := f"{number:.15g}") == number else repr(number))
            case ast.Name(id=name):
                return self.name(name), _ATOM
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return self.raised(left, right), _POWER
            case ast.BinOp(left=left, op=op, right=right):
                return self.binary(left, *_OPERATORS[type(op)], right)
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return self.logic("not", [operand]), 0
            case ast.UnaryOp(op=op, operand=operand):
                return self.signed("-" if isinstance(op, ast.USub) else "+", operand), _SIGN
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return self.call(name, [self(argument) for argument in arguments]), _ATOM
            case ast.Compare(left=left, ops=[op], comparators=[right]):
                return f"{self(left, _SUM)} {self.relation(_COMPARISONS[type(op)])} {self(right, _SUM)}", 0
            case ast.Compare(left=left, ops=ops, comparators=rest):
                pairs = zip([left, *rest], ops, rest)
                return self.logic("and", [ast.Compare(a, [op], [b]) for a, op, b in pairs]), 0
            case ast.BoolOp(op=op, values=parts):
                return self.logic("and" if isinstance(op, ast.And) else "or", parts), 0
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return self.choice(self(test, isinstance(test, ast.IfExp)), self(body, _SUM), self(otherwise)), 0
        raise TypeError(f"an unchecked {type(node).__name__} reached the writer")

    def bracket(self, text: str) -> str:
        return f"({text})"

    def string(self, text: str) -> str:
        return repr(text)

    def number(self, text: str) -> tuple[str, int]:
        return text, _ATOM

    def name(self, name: str) -> str:
        return self.names.get(name, name)

    def relation(self, symbol: str) -> str:
        return symbol

    def raised(self, base: ast.expr, exponent: ast.expr) -> str:
        return f"{self(base, _ATOM)}{self.power}{self(exponent, _ATOM)}"

    def binary(self, left: ast.expr, symbol: str, binding: int, right: ast.expr) -> tuple[str, int]:
        return (
            f"{self(left, binding)}{symbol}{self(right, _POWER if isinstance(right, ast.UnaryOp) else binding + 1)}",
            binding,
        )

    def signed(self, sign: str, operand: ast.expr) -> str:
        return sign + self(operand, _POWER)

    def call(self, name: str, arguments: list[str]) -> str:
        return f"{self.name(name)}({', '.join(arguments)})"

    def logic(self, word: str, parts: list[ast.expr]) -> str:
        return f"not {self(parts[0], _SUM)}" if word == "not" else f" {word} ".join(self(p, _SUM) for p in parts)

    def choice(self, test: str, body: str, otherwise: str) -> str:
        return f"{body} if {test} else {otherwise}"


class _Spreadsheet(_Writer):
    def string(self, text: str) -> str:
        return '"' + text.replace('"', '""') + '"'

    def relation(self, symbol: str) -> str:
        return {"==": "=", "!=": "<>"}.get(symbol, symbol)

    def signed(self, sign: str, operand: ast.expr) -> str:
        return sign + self(operand, _ATOM)  # a spreadsheet reads -x^2 as (-x)^2

    def call(self, name: str, arguments: list[str]) -> str:
        if name in ("floor", "ceil", "round"):
            return {"floor": "INT({})", "ceil": "(-INT(-({})))", "round": "ROUND({},0)"}[name].format(*arguments)
        return f"{'LN' if name == 'log' else name.upper()}({','.join(arguments)})"

    def logic(self, word: str, parts: list[ast.expr]) -> str:
        return self.call(word, [self(part) for part in parts])

    def choice(self, test: str, body: str, otherwise: str) -> str:
        return f"IF({test},{body},{otherwise})"


class _Latex(_Writer):
    def bracket(self, text: str) -> str:
        return rf"\left({text}\right)"

    def string(self, text: str) -> str:
        return r"\text{" + "".join(c if c.isalnum() or c == "-" else " " for c in text) + "}"

    def number(self, text: str) -> tuple[str, int]:
        digits, _, exponent = text.partition("e")
        return (rf"{digits} \times 10^{{{int(exponent)}}}", _PRODUCT) if exponent else (text, _ATOM)

    def name(self, name: str) -> str:
        stem, _, index = {"GAs": "GA_s", "tf": "t_f", "ri": "r_i", "xs": "x_s"}.get(name, name).partition("_")
        if not index and len(stem) == 2 and stem[1].isdigit():
            stem, index = stem[0], stem[1]
        stem = rf"\{stem}" if stem in _GREEK else stem if len(stem) == 1 else rf"\mathit{{{stem}}}"
        return rf"{stem}_\mathrm{{{index.replace('_', ',')}}}" if index else stem

    def relation(self, symbol: str) -> str:
        return {"==": "=", "!=": r"\ne", "<=": r"\le", ">=": r"\ge"}.get(symbol, symbol)

    def raised(self, base: ast.expr, exponent: ast.expr) -> str:
        return f"{self(base, _ATOM)}^{{{self(exponent)}}}"

    def binary(self, left: ast.expr, symbol: str, binding: int, right: ast.expr) -> tuple[str, int]:
        if symbol == "/":
            return rf"\frac{{{self(left)}}}{{{self(right)}}}", _POWER
        if symbol == "*":
            symbol = r" \cdot " if self(right, _POWER)[0].isdigit() else r"\,"
        return super().binary(left, symbol, binding, right)

    def call(self, name: str, arguments: list[str]) -> str:
        if name in ("sqrt", "abs"):
            return rf"\sqrt{{{arguments[0]}}}" if name == "sqrt" else rf"\left|{arguments[0]}\right|"
        if name in ("floor", "ceil"):
            return rf"\left\l{name} {arguments[0]} \right\r{name}"
        command = {"round": "operatorname{round}", "log": "ln", "log10": "log_{10}", "atan": "arctan"}.get(name, name)
        return f"\\{command}{self.bracket(', '.join(arguments))}"

    def logic(self, word: str, parts: list[ast.expr]) -> str:
        return super().logic(rf"\text{{ {word} }}", parts) if word != "not" else rf"\neg {self(parts[0], _SUM)}"

    def choice(self, test: str, body: str, otherwise: str) -> str:
        return rf"\begin{{cases}} {body} & {test} \\ {otherwise} & \text{{otherwise}} \end{{cases}}"


as_text: Callable[[ast.expr], str] = _Writer()
as_latex: Callable[[ast.expr], str] = _Latex()
as_python: Callable[[ast.expr], str] = _Writer("**", {"ln": "log"})


def as_spreadsheet(tree: ast.expr, cells: Mapping[str, str]) -> str:
    """Names become cell addresses, because a spreadsheet allows neither r nor a2 as a name."""
    return "=" + _Spreadsheet("^", {"pi": "PI()", **cells})(tree)
