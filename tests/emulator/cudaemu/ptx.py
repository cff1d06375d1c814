"""Translate the PTX that the real NVRTC emits into C++. An unknown instruction is an error, never a guess."""

import re

CT = {"pred": "bool", "f32": "float", "f64": "double"}
for _n in (8, 16, 32, 64):
    CT |= {f"b{_n}": f"u{_n}", f"u{_n}": f"u{_n}", f"s{_n}": f"s{_n}"}
SPECIAL = {"tid": "E->tid", "ntid": "E->ntid", "ctaid": "E->ctaid", "nctaid": "E->nctaid"}
CMP = {
    "eq": "==",
    "ne": "!=",
    "lt": "<",
    "le": "<=",
    "gt": ">",
    "ge": ">=",
    "lo": "<",
    "ls": "<=",
    "hi": ">",
    "hs": ">=",
}
VAR = re.compile(
    r"(?:\.(?:visible|weak|extern)\s+)*\.(global|const|shared|local|param)\s+(?:\.align\s+(\d+)\s+)?\.(\w+)\s+"
    r"(?:\.ptr\s+(?:\.\w+\s+)?\.align\s+\d+\s+)?([\w$]+)(?:\[(\d*)\])?\s*(?:=\s*(.*))?$",
    re.S,
)


def ident(name):
    return "v_" + re.sub(r"\W", "_", name)


def bits(t):
    return int(t[1:])


def split(text):
    return [p.strip() for p in re.findall(r"\s*(\{[^}]*\}|\([^)]*\)|\[[^\]]*\]|[^,]+)", text) if p.strip()]


class Module:
    def __init__(self):
        self.shared, self.shared_end, self.symbols, self.barriers = {}, 0, set(), False

    def declare(self, text):
        space, align, t, name, count, init = VAR.match(text).groups()
        if space == "shared":
            self.shared_end = -(-self.shared_end // int(align or 8)) * int(align or 8)
            self.shared[name] = "E->dynamic_at" if count == "" else self.shared_end
            self.shared_end += 0 if count == "" else int(count or 1) * bits(t) // 8
            return ""
        self.symbols.add(name)
        if init:
            init = (
                "={"
                + ",".join(
                    f"as<{CT[t]}>({self.value(v)})" if not v.isdigit() else f"({CT[t]}){v}ULL"
                    for v in split(init.strip("{} \n"))
                )
                + "}"
            )
        static = "static " if space in ("global", "const") else ""
        return f"alignas(16) {static}{CT[t]} {ident(name)}[{count or 1}]{init or ''};"

    def value(self, a):
        a = re.sub(r"^generic\((.*)\)$", r"\1", a)
        if a.startswith("!"):
            return f"(!{self.value(a[1:])})"
        if m := re.fullmatch(r"%(n?tid|n?ctaid)\.([xyz])", a):
            return f"{SPECIAL[m[1]]}[{'xyz'.index(m[2])}]"
        if a == "%laneid":
            return "(E->linear & 31u)"
        if a == "WARP_SZ":
            return "32u"
        if a[:2] in ("0d", "0D"):
            return f"as<double>(0x{a[2:]}ULL)"
        if a[:2] in ("0f", "0F"):
            return f"as<float>(0x{a[2:]}U)"
        if re.fullmatch(r"-?(0[xX][\da-fA-F]+|\d+)U?", a):
            return f"(s64){int(a.rstrip('U'), 0) % 2**64}ULL"
        if a in self.shared:
            return f"(u64){self.shared[a]}"
        return f"(u64){ident(a)}" if a in self.symbols else ident(a)

    def address(self, a, mods, size):
        base, _, offset = a.strip("[]").partition("+")
        at = f"(u64){self.value(base.strip())} + (s64)({offset or 0})"
        if "shared" in mods:
            return f"shared_at((u32)({at}), {size})"
        return f"(char*)({at})" if {"param", "local", "const"} & set(mods) else f"global_at({at}, {size})"

    def instruction(self, text):
        head, *rest = text.split(None, 1)
        op, *mods = head.split(".")
        a = split(rest[0]) if rest else []
        types = [m for m in mods if m in CT]
        t = types[-1] if types else None
        T, real = CT.get(t), bool(t) and t[0] == "f"
        U = f"u{bits(t)}" if t and t != "pred" else "bool"

        def v(k, kind=None):
            return f"as<{kind or T}>({self.value(a[k])})"

        def put(e, kind=None, d=None):
            return f"put({ident(d or a[0])}, ({kind or T})({e}));"

        if op == "bra":
            return f"goto {ident(a[0])};"
        if op in ("ret", "exit"):
            return "return;"
        if op == "trap":
            return 'E->fault("trap", 0); return;'
        if op in ("membar", "fence"):
            return ""
        if op in ("bar", "barrier") and "sync" in mods:
            self.barriers = True
            return f"E->wait({2 if 'warp' in mods else 1});"
        if op == "call":
            results = split(a.pop(0)[1:-1]) if a[0][0] == "(" else []
            if a[0] in ("__assertfail", "vprintf"):
                return f'E->fault("{a[0]}", 0);'
            names = results + (split(a[1][1:-1]) if a[1:] else [])
            return f"{ident(a[0])}({','.join('(char*)' + ident(n) for n in names)});"
        if op in ("ld", "ldu", "st"):
            place, items = (a[1], a[0]) if op != "st" else a[:2]
            items = split(items.strip("{}"))
            out = f"{{{T}* p = ({T}*){self.address(place, mods, len(items) * bits(t) // 8)};"
            for k, item in enumerate(items):
                if item != "_":
                    out += f"p[{k}] = as<{T}>({self.value(item)});" if op == "st" else put(f"p[{k}]", d=item)
            return out + "}"
        if op == "mov":
            if a[0][0] == "{":
                parts = split(a[0][1:-1])
                n = bits(t) // len(parts)
                return "".join(put(f"{v(1)} >> {k * n}", f"u{n}", p) for k, p in enumerate(parts) if p != "_")
            if a[1][0] == "{":
                parts = split(a[1][1:-1])
                n = bits(t) // len(parts)
                return put("|".join(f"({T})as<u{n}>({self.value(p)}) << {k * n}" for k, p in enumerate(parts)))
            return put(v(1))
        if op == "cvta":
            return put(v(1) + ((" - " if "to" in mods else " + ") + "(u64)E->shared" if "shared" in mods else ""))
        if op == "cvt" and len(types) == 2 and not {"rz", "rm", "rp", "sat"} & set(mods):
            e, D = v(1), CT[types[0]]
            for mode, f in (("rni", "nearbyint"), ("rzi", "trunc"), ("rmi", "floor"), ("rpi", "ceil")):
                e = f"__builtin_{f}({e})" if mode in mods else e
            return put(f"saturate<{D}>({e})" if real and types[0][0] != "f" else e, D)
        if op == "setp":
            c, x, y = mods[0], v(1), v(2)
            nan = f"({x} != {x} || {y} != {y})"
            e = {"nan": nan, "num": "!" + nan}.get(c) or f"({x} {CMP[c[:2]]} {y})"
            if real and c not in ("nan", "num"):
                e = f"({nan} || {e})" if c.endswith("u") else f"(!{nan} && {e})" if c == "ne" else e
            if len(a) == 4:
                e += {"and": "&", "or": "|", "xor": "^"}[mods[1]] + v(3, "bool")
            return put(e, "bool")
        if op == "selp":
            return put(f"{v(3, 'bool')} ? {v(1)} : {v(2)}")
        if op == "shfl":
            self.barriers = True
            d, _, p = a[0].partition("|")
            mode = ["up", "down", "bfly", "idx"].index(mods[1])
            return (
                f"{{bool ok; u32 r = E->shuffle({mode}, {v(1)}, {v(2)}, {v(3)}, &ok);"
                + put("r", d=d.strip())
                + (put("ok", "bool", p.strip()) if p else "")
                + "}"
            )
        if op in ("atom", "red") and "add" in mods:
            k = op == "atom"
            return (
                f"{{{T}* p = ({T}*){self.address(a[k], mods, bits(t) // 8)}; {T} old = *p; *p += {v(k + 1)};"
                + (put("old") if k else "")
                + "}"
            )
        if "cc" in mods or "sat" in mods:
            raise NotImplementedError(text)
        if op in ("mul", "mad") and not real:
            W = {16: "32", 32: "64", 64: "128"}[bits(t)]
            W = ("s" if t[0] == "s" else "u") + W
            e = f"({W}){v(1)} * ({W}){v(2)}" if "lo" not in mods else f"(u64){v(1, U)} * {v(2, U)}"
            e = f"(({e}) >> {bits(t)})" if "hi" in mods else e
            R = W if "wide" in mods else T
            return put(e + (f" + {v(3, R)}" if op == "mad" else ""), R)
        if op in ("fma", "mad"):
            return put(f"__builtin_fma{'f' * (t == 'f32')}({v(1)}, {v(2)}, {v(3)})")
        if op in ("div", "rem") and not real:
            return put(f"{v(2)} ? {v(1)} {'/' if op == 'div' else '%'} {v(2)} : -1")
        if sign := {"add": "+", "sub": "-", "mul": "*", "div": "/", "and": "&", "or": "|", "xor": "^"}.get(op):
            return put(f"{v(1)} {sign} {v(2)}")
        if op in ("min", "max"):
            return put(
                f"__builtin_f{op}({v(1)}, {v(2)})"
                if real
                else f"{v(1)} {'<' if op == 'min' else '>'} {v(2)} ? {v(1)} : {v(2)}"
            )
        if op in ("shl", "shr"):
            over = f"({v(1)} < 0 ? -1 : 0)" if op == "shr" and t[0] == "s" else "0"
            return put(f"{v(2, 'u32')} >= {bits(t)} ? {over} : {v(1)} {'<<' if op == 'shl' else '>>'} {v(2, 'u32')}")
        if op == "shf":
            n = f"({v(3)} & 31)" if "wrap" in mods else f"({v(3)} > 32 ? 32 : {v(3)})"
            both = f"((u64){v(2)} << 32 | {v(1)})"
            return put(f"{both} << {n} >> 32" if "l" in mods else f"{both} >> {n}")
        if op == "bfi":
            return (
                f"{{u64 m = (u64)((((u128)1 << {v(4, 'u8')}) - 1) << {v(3, 'u8')});"
                + put(f"({v(2)} & ~m) | ((u64){v(1)} << {v(3, 'u8')} & m)")
                + "}"
            )
        if op == "bfe":
            return put(f"({T})({v(1, U)} >> {v(2, 'u8')} << ({bits(t)} - {v(3, 'u8')})) >> ({bits(t)} - {v(3, 'u8')})")
        if op == "prmt" and len(mods) == 1:
            return put(f"prmt({v(1)}, {v(2)}, {v(3)})")
        if op == "copysign":
            return put(f"__builtin_copysign({v(2)}, {v(1)})")
        if op in ("clz", "popc"):
            return put(
                f"__builtin_popcountll({v(1)})"
                if op == "popc"
                else f"{v(1)} ? __builtin_clzll({v(1)}) - {64 - bits(t)} : {bits(t)}",
                "u32",
            )
        unary = {
            "neg": "-X",
            "not": "!X" if t == "pred" else "~X",
            "abs": "__builtin_fabs(X)" if real else "X < 0 ? -X : X",
            "sqrt": "__builtin_sqrt(X)",
            "rcp": "1 / X",
            "rsqrt": "1 / __builtin_sqrt(X)",
            "ex2": "__builtin_exp2(X)",
            "lg2": "__builtin_log2(X)",
        }
        if op in unary:
            return put(unary[op].replace("X", v(1)))
        raise NotImplementedError(text)

    def body(self, text):
        out, at = [], 0
        token = re.compile(r"\s*(?:([{}])|([\w$]+):(?!:)|([^;]+);)")
        while m := token.match(text, at):
            at = m.end()
            brace, label, s = m.groups()
            if brace or label:
                out.append(brace or f"{ident(label)}:;")
            elif s.startswith(".reg"):
                t, names = re.match(r"\.reg\s*\.(\w+)\s+(.*)", s, re.S).groups()
                for name in split(names):
                    r = re.fullmatch(r"(.*)<(\d+)>", name)
                    out.append(
                        f"{CT[t]} "
                        + (",".join(ident(f"{r[1]}{k}") for k in range(int(r[2]))) if r else ident(name))
                        + ";"
                    )
            elif s.startswith(".pragma"):
                pass
            elif s.startswith("."):
                out.append(self.declare(s))
            elif s.startswith("@"):
                guard, s = s[1:].split(None, 1)
                out.append(f"if ({self.value(guard)}) {{{self.instruction(s)}}}")
            else:
                out.append(self.instruction(s))
        return "\n".join(out)


def translate(ptx):
    """C++ source. Each kernel NAME exports `Kernel k_NAME`."""
    ptx = re.sub(r"//.*|^\s*\.(version|target|address_size|loc|file)\b.*", "", ptx, flags=re.M)
    module, out, at = Module(), ['#include "device.h"'], 0
    function = re.compile(
        r"\s*((?:\.(?:visible|weak|extern)\s+)*)\.(entry|func)\s*(\([^)]*\))?\s*([\w$]+)\s*(\([^)]*\))?([^{;]*)([{;])"
    )
    while ptx[at:].strip():
        if not (m := function.match(ptx, at)):
            end = ptx.index(";", at)
            out.append(module.declare(ptx[at:end].strip()))
            at = end + 1
            continue
        _, kind, results, name, parameters, directives, opening = m.groups()
        declared = [VAR.match(p).groups() for group in (results, parameters) if group for p in split(group[1:-1])]
        module.symbols |= {p[3] for p in declared}
        head = f"static void {ident(name)}({','.join('char* ' + ident(p[3]) for p in declared)})"
        at = m.end()
        if opening == ";":
            out.append(head + ";")
            continue
        depth = 1
        for brace in re.finditer("[{}]", ptx[at:]):
            depth += 1 if brace[0] == "{" else -1
            if not depth:
                break
        text, at = ptx[at : at + brace.start()], at + brace.end()
        out.append(f"{head} {{\n{module.body(text)}\n}}")
        if kind == "entry":
            most = re.search(r"\.maxntid\s+(\d+)", directives)
            size = sum(int(p[4] or 1) * bits(p[2]) // 8 for p in declared)
            out.append(
                f'extern "C" {{ Kernel k_{name} = {{"{name}", [](void** a) {{ {ident(name)}('
                + ",".join(f"(char*)a[{k}]" for k in range(len(declared)))
                + f"); }}, {int(module.barriers)}, {module.shared_end}, {most[1] if most else 1024}, {size}}}; }}"
            )
    return "\n".join(out)
