// The intensity's slider moves the headline and the rings at once, from the table of intensity_steps.py.
// What it writes lies over what the server sent, and is taken off again once the server has caught up.

let steps = null; // the table that came with the present frame, if any
let stepsText = "";
let step = null; // where the slider stands, while the server has not answered that
let roots = []; // the shadow roots that hold the table's texts
let plots = []; // and Bokeh's views of the plots
const covered = new Map(); // each element and ring that is written over: how to take that off
const watched = new WeakSet();

// The table is for the settings on the page. Anything else that is on its way may change those.
const stepsHold = () => steps !== null && onlyIntensityIsAhead();

function takeSteps(text) {
  for (const uncover of covered.values()) uncover();
  covered.clear();
  roots = [];
  if (text !== stepsText) steps = text ? JSON.parse(text) : null;
  stepsText = text;
  if (!behind()) step = null;
  paintStep();
}

// A late answer to an earlier step replaces texts and rings. The present step then goes over it again.
const repainter = new MutationObserver(paintStep);

function liveElements() {
  if (!roots.length) {
    const views = [...Bokeh.index.all_views()].filter((view) => view.shadow_el?.host.isConnected);
    plots = views.filter((view) => view.repainted);
    roots = views.map((view) => view.shadow_el).filter((root) => root.querySelector("[data-figure]"));
    for (const root of roots) repainter.observe(root, { childList: true, subtree: true });
  }
  return roots.flatMap((root) => [...root.querySelectorAll("[data-figure]")]);
}

function coverText(element, text) {
  const served = element.textContent;
  if (!covered.has(element)) covered.set(element, () => put(element, "textContent", served));
  put(element, "textContent", text || "\u00a0");
}

function coverRing({ source: id, x, ratio, needs_key }) {
  const source = Bokeh.documents[0].get_model_by_id(id);
  if (!source) return;
  if (!watched.has(source)) source.properties.data.change.connect(() => queueMicrotask(paintStep));
  watched.add(source);
  const ours = source.data === source.covering;
  if (ours && source.coveredFor === step) return;
  const served = source.data;
  if (!ours) covered.set(source, () => source.data === source.covering && (source.data = served));
  const height = (ratio ? steps.ratios : steps.rates)[step];
  const y = needs_key && !height ? NaN : height;
  source.coveredFor = step;
  source.setv({ data: (source.covering = { x: [x ?? steps.intensities[step]], y: [y], label: [""], slack: [""] }) }, { check_eq: false });
}

function paintStep() {
  if (step === null || !stepsHold()) return;
  for (const element of liveElements()) {
    const texts = steps.texts[element.dataset.figure];
    if (texts) coverText(element, texts[step]);
  }
  steps.rings.forEach(coverRing);
  requestAnimationFrame(() => plots.forEach((plot) => plot.paint())); // Bokeh's own pace would skip frames
  for (const [name, texts] of Object.entries(steps.fields)) put(byId(`set-${name}`), "value", texts[step]);
  put(document.querySelector('[name="follow"]'), "checked", false);
}

function slideIntensity(slider) {
  step = Math.round((slider.valueAsNumber - slider.min) / slider.step);
  paintStep();
  act("step", slider.name, slider.value);
}
