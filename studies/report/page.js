// The controls and plots of a report. Users' text goes in only as textContent, or through `literal`.
"use strict";

const MOST_DOTS = 4000, MOST_LINES = 14;
const $ = (selector, within = document) => within.querySelector(selector);
const bytes = (text) => Uint8Array.from(atob(text), (c) => c.charCodeAt(0));
const unpacked = (id) =>
  new Response(new Blob([bytes($(id).textContent)]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
const literal = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const distinct = (values) => [...new Set(values)].sort((a, b) => (a < b ? -1 : 1));

function shown(value) {
  if (typeof value !== "number") return value ?? "-";
  if (!Number.isFinite(value)) return "-";
  const rounded = Number(value.toPrecision(6)), size = Math.abs(rounded);
  return size && (size < 1e-4 || size >= 1e7) ? rounded.toExponential() : String(rounded);
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function decoded(column, count) {
  const numbers = new Float32Array(bytes(column.data).buffer);
  return Array.from({ length: count }, (_, k) => {
    const value = column.offset + column.scale * numbers[numbers.length > 1 ? k : 0];
    return column.words ? column.words[Math.round(value)] : column.offset ? value : Number(value.toPrecision(7));
  });
}

const COMPARISONS = {
  Lt: (a, b) => a < b, LtE: (a, b) => a <= b, Gt: (a, b) => a > b, GtE: (a, b) => a >= b,
  Eq: (a, b) => a === b, NotEq: (a, b) => a !== b,
};
const OPERATIONS = {
  Add: (a, b) => a + b, Sub: (a, b) => a - b, Mult: (a, b) => a * b, Div: (a, b) => a / b, Pow: Math.pow,
  USub: (a) => -a, UAdd: (a) => a, Not: (a) => !a, And: (...a) => a.every(Boolean), Or: (...a) => a.some(Boolean),
  IfExp: (test, yes, no) => (test ? yes : no), ln: Math.log,
  floor: (a) => Math.floor(a + 1e-12 * Math.abs(a)), ceil: (a) => Math.ceil(a - 1e-12 * Math.abs(a)),
  round: (a) => Math.sign(a) * Math.floor(Math.abs(a) * (1 + 1e-12) + 0.5),
};

function evaluate(tree, values) {
  if (!Array.isArray(tree)) return typeof tree === "string" ? values.get(tree) : tree;
  const [operation, ...rest] = tree;
  if (operation === "Text") return rest[0];
  if (operation !== "Compare") return (OPERATIONS[operation] ?? Math[operation])(...rest.map((t) => evaluate(t, values)));
  const sides = rest.slice(1).map((t) => evaluate(t, values));
  return rest[0].split(" ").every((name, k) => COMPARISONS[name](sides[k], sides[k + 1]));
}

function axis(column, values = []) {
  const numbers = values.filter(Number.isFinite);
  const low = numbers.reduce((a, b) => Math.min(a, b), Infinity), high = numbers.reduce((a, b) => Math.max(a, b), 0);
  const text = literal(column.name + (column.unit ? ` (${column.unit})` : ""));
  const type = column.words ? "category" : low > 0 && high > 50 * low ? "log" : "linear";
  return { title: { text }, type, automargin: true, exponentformat: "e" };
}

class Report {
  constructor(data) {
    Object.assign(this, data);
    for (const column of this.columns) column.values = decoded(column, this.count);
    this.every = Array.from({ length: this.count }, (_, k) => k);
    const extra = new Set(this.extra);  // worst cases, which lie off a thinned grid
    this.regular = this.every.filter((k) => !extra.has(k));
    this.keys = this.columns.filter((c) => c.role === "key");
    this.outputs = this.columns.filter((c) => c.role === "output" && c.range);
    const row = { name: "case", values: this.every };
    this.axes = [...this.keys, ...this.columns.filter((c) => c.role === "other"), ...this.outputs];
    if (!this.keys.length) this.axes.unshift(row);
  }

  choose(select, columns, none) {
    select.append(...(none ? [element("option", { value: "" }, none)] : []));
    select.append(...columns.map((c) => element("option", { value: c.name }, c.name)));
    return () => columns.find((c) => c.name === select.value);
  }

  trace(rows, x, y, more) {
    const step = Math.ceil(rows.length / MOST_DOTS), own = rows.filter((k) => step < 2 || (k * 0.6180339887) % 1 < 1 / step);
    const plain = (column) => own.map((k) => (column.words ? literal(column.values[k]) : column.values[k]));
    const named = [...new Set([...this.keys, x, y])];
    const hovertext = own.map((k) => named.map((c) => literal(`${c.name} = ${shown(c.values[k])}`)).join("<br>"));
    const marker = { size: own.length > 300 ? 4 : 8, ...more.marker?.(own) };
    return { mode: "markers", ...more, x: plain(x), y: plain(y), customdata: own, hovertext, hoverinfo: "text", marker };
  }

  async plot(target, traces, x, y) {
    const all = (name) => traces.flatMap((trace) => trace[name]), narrow = target.clientWidth < 600;
    const legend = narrow ? { orientation: "h", y: -0.25 } : {};
    const layout = { xaxis: axis(x, all("x")), yaxis: axis(y, all("y")), hovermode: "closest", legend };
    layout.margin = { t: 30, r: 10, l: 50, b: 50 };
    const fresh = !target.data;
    await Plotly.react(target, traces, layout, { responsive: true, displaylogo: false, showSendToCloud: false });
    if (fresh) for (const event of ["plotly_hover", "plotly_click"]) target.on(event, (e) => this.showCase(e.points[0].customdata));
  }

  showCase(row) {
    const cell = (c) => element("div", { title: c.about }, element("b", {}, c.name), ` ${shown(c.values[row])} ${c.unit}`);
    $("#case").replaceChildren(...this.columns.map(cell));
  }

  slicer(key) {
    const own = distinct(this.regular.map((k) => key.values[k]));
    if (this.grid || key.words) {
      const select = element("select", { name: key.name }, element("option", { value: "" }, "all"));
      select.append(...own.map((value) => element("option", { value: shown(value) }, shown(value))));
      select.selectedIndex = this.grid ? 1 + Math.floor((own.length - 1) / 2) : 0;
      const keeps = (k) => !select.selectedIndex || key.values[k] === own[select.selectedIndex - 1];
      return { key, keeps, fixed: () => select.selectedIndex > 0, label: element("label", {}, key.name, select) };
    }
    const [low, high] = [own[0], own.at(-1)].map((v) => element("input", { type: "number", step: "any", placeholder: shown(v) }));
    const keeps = (k) => !(key.values[k] < low.valueAsNumber || key.values[k] > high.valueAsNumber);
    return { key, keeps, fixed: () => false, label: element("label", {}, `${key.name} from, to`, element("span", {}, low, high)) };
  }

  explore() {
    const output = this.choose($("#output"), this.outputs), across = this.choose($("#x"), this.axes);
    const second = this.choose($("#second"), this.axes, "none"), slicers = this.keys.map((key) => this.slicer(key));
    $("#second").value = this.keys[1]?.name ?? "";
    $("#slice").append(...slicers.map((slicer) => slicer.label));
    const draw = () => {
      const y = output(), x = across(), by = second(), asMap = $("#view").value === "map" && by;
      for (const slicer of slicers) slicer.label.hidden = [x, by].includes(slicer.key);
      const active = slicers.filter((slicer) => !slicer.label.hidden);
      const rows = this.regular.filter((k) => Number.isFinite(y.values[k]) && active.every((slicer) => slicer.keeps(k)));
      const groups = by ? distinct(rows.map((k) => by.values[k])) : [null];
      const coloured = (c) => (own) => ({
        color: own.map((k) => (c.words ? c.words.indexOf(c.values[k]) : c.values[k])), colorscale: "Viridis",
        colorbar: { title: { text: literal(c.name) }, thickness: 12, exponentformat: "e" },
      });
      let traces;
      if (asMap) {
        const square = this.grid ? { symbol: "square", size: rows.length > 400 ? 7 : 18 } : {};
        traces = [this.trace(rows, x, by, { marker: (own) => ({ ...coloured(y)(own), ...square }) })];
        traces[0].hovertext = traces[0].customdata.map((k, j) => `${traces[0].hovertext[j]}<br>${literal(y.name)} = ${shown(y.values[k])}`);
      } else if (groups.length > MOST_LINES) {
        traces = [this.trace(rows, x, y, { marker: coloured(by) })];
      } else {
        const mode = this.grid && x.role === "key" && !x.words && active.every((s) => s.fixed()) ? "lines+markers" : "markers";
        traces = groups.map((value) => {
          const own = rows.filter((k) => !by || by.values[k] === value).sort((a, b) => (x.values[a] < x.values[b] ? -1 : 1));
          return this.trace(own, x, y, { mode, name: by ? literal(`${by.name} = ${shown(value)}`) : "" });
        });
      }
      $("#about").textContent =
        `${y.name}: ${y.about}. It runs from ${shown(y.range[0])} to ${shown(y.range[1])}. This slice has ${rows.length} cases.`;
      if (rows.length) this.showCase(rows[0]);
      return this.plot($("#plot"), traces, x, asMap ? by : y);
    };
    $("#controls").addEventListener("change", draw);
    return this.outputs.length ? draw() : null;
  }

  calculator(formula, section) {
    const fields = new Map(formula.inputs.map(([name, value]) => [name, element("input", { name, value: shown(value) })]));
    const answer = $("output", section), warning = $(".outside", section);
    const compute = () => {
      const values = new Map(formula.inputs.map(([name, first]) => {
        const text = fields.get(name).value.trim();
        return [name, typeof first === "string" ? text : text ? Number(text) : NaN];
      }));
      const unread = [...values].filter(([, value]) => Number.isNaN(value)).map(([name]) => name);
      const broken = formula.limits.filter(([, tree]) => !evaluate(tree, values)).map(([wording]) => wording);
      answer.textContent = unread.length ? "" : `${formula.left} = ${shown(evaluate(formula.tree, values))}`;
      warning.textContent = unread.length ? `Give a number, with a decimal point, for ${unread.join(", ")}.`
        : broken.length ? `Out of range: it needs ${broken.join("; ")}.` : "";
    };
    const unitOf = (name) => this.columns.find((c) => c.name === name)?.unit;
    const titled = (name) => (unitOf(name) ? `${name} (${unitOf(name)})` : name);
    $(".inputs", section).append(...[...fields].map(([name, field]) => element("label", {}, titled(name), field)));
    $(".inputs", section).addEventListener("input", compute);
    compute();
  }

  errors(formula, section) {
    const y = { name: "error", unit: formula.unit, values: decoded(formula.errors, this.count) };
    const inside = decoded(formula.inside, this.count), across = this.choose($("select", section), this.axes);
    // Far outside its range a formula can be wrong by any amount, which would flatten the rest.
    const limit = formula.worst === null ? Infinity : 3 * Math.abs(y.values[formula.worst]);
    const draw = () => {
      const dots = (rows, name, marker) => this.trace(rows, across(), y, { name, marker: () => marker });
      return this.plot($(".plot", section), [
        dots(this.every.filter((k) => !inside[k] && Math.abs(y.values[k]) <= limit), "out of range", { color: "#c4c9cf" }),
        dots(this.every.filter((k) => inside[k]), "in range", { color: "#1f77b4" }),
        dots(formula.worst === null ? [] : [formula.worst], "worst", { color: "#b3261e", size: 12, symbol: "x" }),
      ], across(), y);
    };
    $("select", section).addEventListener("change", draw);
    return draw();
  }

  formula(formula, section) {
    this.calculator(formula, section);
    if (section.open) return this.errors(formula, section);
    section.addEventListener("toggle", () => this.errors(formula, section), { once: true });
  }
}

(async () => {
  document.head.append(element("script", { textContent: await unpacked("#plotly") }));
  const report = new Report(JSON.parse(await unpacked("#data")));
  await report.explore();
  const sections = document.querySelectorAll("details.judged");
  await Promise.all(report.formulas.map((formula, k) => report.formula(formula, sections[k])));
  document.body.dataset.ready = "true";
})();
