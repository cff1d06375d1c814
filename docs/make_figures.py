"""Make the figures of the manual, and print the numbers that findings.md quotes: ``python docs/make_figures.py``."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import femsweep
from femsweep.studies.published.catalogue import catalogue

FIGURES = Path(__file__).with_name("figures")
FORMULAS = {formula.name: formula for formula in catalogue()}


def run(study: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        return femsweep.run(study, Path(folder, "study.zarr"), backend="cpu", progress=False)


def definitions(axes: Any) -> None:
    data = run("rectangle")
    for name, label in (("GAs_chord", "chord"), ("GAs_cowper", "Cowper"), ("GAs", "energy")):
        axes.plot(data.h_b, data[name] / data.GAs * data.kappa, label=label)
    axes.axhline(1, color="0.7", linewidth=0.8)
    axes.set(xscale="log", xlabel="h/b", ylabel="GAs / GA")
    print("chord passes GA at h/b =", np.interp(1, data.GAs_chord / data.GAs * data.kappa, data.h_b))


def radii(shape: str, b: float) -> Any:
    grid = {"t": [4, 8, 16], "r_t": np.linspace(0, 2.5, 51)}
    return run(
        {"model": "section", "shape": shape, "fixed": {"h": 200, "b": b}, "grid": grid, "derived": {"r": "r_t*t"}}
    )


def rounded_boxes(axes: Any) -> None:
    data = radii("box", 100)
    for k, t in enumerate(data.t.values):
        for name, style in (("tau_mid", "-"), ("GAs", "--")):
            change = 100 * (data[name].sel(t=t) / data[name].sel(t=t, r_t=0) - 1)
            axes.plot(data.r_t, change, style, color=f"C{k}", label=f"{name}, t = {t:g}")
            print(f"box t={t:g} {name} at r/t = 0.05, 1, 2:", change.sel(r_t=[0.05, 1, 2]).values.round(3))
    axes.set(xlabel="r/t", ylabel="change from the sharp box, %")


def load_introduction(axes: Any) -> None:
    data = run("load-introduction")
    reach = data.disturbed_length / np.maximum(data.h, data.b)
    for ends, style in (("corner-loads", "-"), ("clamped", "--")):
        for k, b in enumerate((25, 100, 200)):
            axes.plot(data.t_min, reach.sel(ends=ends, b=b), style, color=f"C{k}", marker=".", label=f"{ends}, b = {b}")
        for label, part in (("all", reach), ("solid", reach.sel(t_min=0.5))):
            print(f"reach, {ends}, {label}: ", part.sel(ends=ends).quantile([0, 1]).values.round(2))
    axes.set(ylim=(0, 2), xlabel="t / min(h, b); 0.5 is solid", ylabel="disturbed length / max(h, b)")


def shear_centre(axes: Any) -> None:
    data = radii("channel", 80)
    for k, t in enumerate(data.t.values):
        axes.plot(data.r_t, -data.xs.sel(t=t), color=f"C{k}", label=f"t = {t:g}")
        thin = -FORMULAS["timoshenko-shear-centre"].value({"h": 200, "b": 80, "t": t, "tf": t})
        axes.axhline(thin, color=f"C{k}", linestyle=":", label="thin-wall formula" if k == 0 else None)
        print(
            f"channel t={t:g}: thin-wall {thin:.2f}; at r/t = 0, 1, 2:",
            -data.xs.sel(t=t, r_t=[0, 1, 2]).values.round(2),
        )
    axes.set(xlabel="r/t", ylabel="shear centre outside the web, mm")


def waves(axes: Any) -> None:
    data = run("cylinder")
    values = {name: data[name].broadcast_like(data.w).values for name in ("P", "E", "t", "a2", "L", "nu")}
    scale = data.w / data.wEt_P * data.a2_t**1.5
    for count, label in ((2, "2 waves"), (4, "4 waves"), (6, "6 or more")):
        shown = (data.w / scale).where(data.waves.clip(max=6) == count)
        axes.plot(data.z.broadcast_like(shown).values.ravel(), shown.values.ravel(), ".", markersize=3, label=label)
    for name, style in (("cylinder", "k-"), ("van-bolderen-short", "k:"), ("van-bolderen-long", "k--")):
        found = data.w.copy(data=FORMULAS[name].value(values))
        axes.plot(data.z, (found / scale).isel(a2_t=-1), style, linewidth=0.9, label=name)
        print(f"{name} for z from 2.3 to 4: {abs(found / data.w - 1).sel(z=slice(2.3, 4)).max().item():.1%}")
    axes.set(xscale="log", yscale="log", xlabel="z = (L/a2) sqrt(t/a2)", ylabel="w E t / (P (a2/t)^1.5)")
    print(
        "4 waves up to z =",
        data.z.where(data.waves > 2).max().item(),
        "; 2 from",
        data.z.where(data.waves == 2).min().item(),
    )


def curvature(axes: Any) -> None:
    data = run("barrel-ratios")
    factor = data.w / data.w.sel(p=0)
    dots = axes.scatter(
        *(a.broadcast_like(factor).values for a in (data.p, factor)), c=data.z.broadcast_like(factor), s=6
    )
    axes.figure.colorbar(dots, label="z")
    p = np.linspace(-2, 6, 100)
    for z, style in ((0.1, "k-"), (1, "k--")):
        case = {"P": 1, "E": 1, "t": 1, "a2": 1000, "L": z * 1000**1.5, "k1": p / (z * 1e6)}
        axes.plot(
            p,
            FORMULAS["barrel"].value(case) / FORMULAS["cylinder"].value(case),
            style,
            linewidth=0.9,
            label=f"fitted, z = {z}",
        )
    axes.set(xlabel="p = k1 L sqrt(a2/t)", ylabel="w / w of the straight cylinder")
    print(
        "largest factor", factor.max().item(), "at p = 6:", factor.sel(p=6).min().item(), factor.sel(p=6).max().item()
    )


def panels(slenderness: float, **grid: Any) -> Any:
    """w E t^2 k2 / P of square panels, whose ``size`` is in bending lengths, sqrt(t/k2)."""
    derived = {"k1": "k1_k2*k2", "L1": "size*sqrt(t/k2)"}
    fixed = {"k2": 1 / slenderness, "t": 1}
    return (
        run({"model": "shell", "shape": "panel", "fixed": fixed, "grid": grid, "derived": derived}).wEt_P / slenderness
    )


def dome_to_saddle(axes: Any) -> None:
    w = panels(1000, k1_k2=np.linspace(-1, 1, 81), size=[3, 6, 12, 24])
    for size in w["size"].values:
        factor = w.sel(size=size) / w.sel(size=size, k1_k2=1)
        axes.plot(w.k1_k2, factor, label=f"size {size}")
        some = factor.sel(k1_k2=[0.5, 0.25, 0, -1], method="nearest").values.round(2)
        print(f"size {size}: {some} at 0.5, 0.25, 0, -1; largest {factor.max().item():.2f} at", factor.idxmax().item())
    axes.plot(x := np.linspace(0.09, 1, 50), x**-0.5, "k:", label="sqrt(k2/k1)")
    axes.set(xlabel="k1/k2", ylabel="w / w of the dome")


def panel_edges(axes: Any) -> None:
    ends = ["hinged", "clamped", "diaphragm"]
    w = panels(10_000, k1_k2=[1, 0.25, 0, -0.5, -1], size=np.geomspace(2, 64, 31), ends=ends)
    for k, ratio in enumerate(w.k1_k2.values):
        own = w.sel(k1_k2=ratio)
        for name, style in zip(ends, ("-", ":", "--")):
            label = f"k1/k2 = {ratio:g}" if name == "hinged" else None
            axes.plot(w["size"], own.sel(ends=name), style, color=f"C{k}", label=label)
        apart = abs(own / own.isel(size=-1, ends=0) - 1).max("ends")
        beyond = [round(w["size"].where(apart > limit).max().item(), 1) for limit in (0.05, 0.02, 0.01)]
        print(
            f"k1/k2 = {ratio}: over 5%, 2%, 1% up to {beyond}; at 16, 32, 64:",
            own.isel(size=[18, 24, 30]).values.round(2),
        )
    axes.set(xscale="log", ylim=(0, 3), ylabel="w E t^2 k2 / P")
    axes.set_xticks(ticks := [2, 4, 8, 16, 32, 64], map(str, ticks))
    axes.minorticks_off()
    axes.set(xlabel="size = L1 sqrt(k2/t); solid: hinged, dotted: clamped, dashed: diaphragm")


def dome_poisson(axes: Any) -> None:
    nu = np.linspace(0, 0.49, 15)
    for slenderness in (100, 1000, 10_000):
        w = panels(slenderness, k1_k2=[1], size=[12], ends=["diaphragm"], nu=nu).squeeze()
        axes.plot(nu, w / w[0], label=f"1/(k2 t) = {slenderness}")
        print(
            f"dome {slenderness}: over 1 - 0.5 nu^2 at nu = 0.315, 0.49:",
            (w / w[0] / (1 - nu**2 / 2)).values[[9, 14]].round(4),
        )
    axes.plot(nu, 1 - nu**2 / 2, "k--", label="1 - 0.5 nu^2")
    axes.plot(nu, np.sqrt(1 - nu**2), "k:", label="sqrt(1 - nu^2)")
    axes.set(xlabel="nu", ylabel="w / w at nu = 0")


def girder() -> None:
    outline = [
        [-300, 200],
        [-300, 180],
        [-200, 165, 40],
        [-140, 0, 20],
        [140, 0, 20],
        [200, 165, 40],
        [300, 180],
        [300, 200],
    ]
    cell = [[10, 22, 12], [124, 22, 12], [176, 172, 12], [10, 172, 12]]
    holes = [cell, [[-x, y, r] for x, y, r in cell]]
    femsweep.solve("section", "polygon", outline=outline, holes=holes, V=1e5, backend="cpu").plot(
        FIGURES / "girder.png"
    )


if __name__ == "__main__":
    girder()
    femsweep.solve("beam", "channel", h=180, b=70, t=8, r=16, L=750, ends="clamped", delta=1).plot(FIGURES / "beam.png")
    shells = waves, curvature, dome_to_saddle, panel_edges, dome_poisson
    for draw in (definitions, rounded_boxes, load_introduction, shear_centre, *shells):
        figure = Figure(figsize=(6.4, 3.6), dpi=100, layout="constrained")
        axes = figure.add_subplot()
        draw(axes)
        axes.legend(frameon=False, fontsize=8, ncols=1 + (draw is load_introduction))
        figure.savefig(FIGURES / f"{draw.__name__.replace('_', '-')}.png")
