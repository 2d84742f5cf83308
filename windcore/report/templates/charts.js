"use strict";
// Charts are drawn as they come into view, so that a page with hundreds still opens at once.
(() => {
  const charts = [...document.querySelectorAll(".chart")];
  const draw = (chart) => {
    if (chart.dataset.state) return;
    chart.dataset.state = "drawing";
    const figure = JSON.parse(chart.nextElementSibling.textContent);
    Plotly.newPlot(chart, figure.data, figure.layout, { displayModeBar: false, responsive: true })
      .then(() => { chart.dataset.state = "drawn"; });
  };
  // One at a time, those in view first. The rest follow, for printing and for a fast scroll.
  const waiting = charts.filter((chart) => !chart.closest("details:not([open])"));
  const drawNext = () => {
    while (waiting[0]?.dataset.state) waiting.shift();
    if (waiting.length) draw(waiting.shift());
    setTimeout(drawNext, waiting.length ? 60 : 200);
  };
  const watcher = new IntersectionObserver((entries) => {
    waiting.unshift(...entries.filter((e) => e.isIntersecting).map((e) => e.target));
  }, { rootMargin: "200px" });
  charts.forEach((chart) => watcher.observe(chart));
  // A file carries plotly.js as text, which is run only once the page has been painted.
  const runCarried = () => {
    const carried = document.querySelector("script#plotly");
    carried?.replaceWith(Object.assign(document.createElement("script"), { text: carried.text }));
  };
  if (charts.length) {
    const next = () => setTimeout(() => { runCarried(); drawNext(); }, 20);
    document.hidden ? next() : requestAnimationFrame(next);
  }
  addEventListener("beforeprint", () => {
    runCarried();
    waiting.forEach(draw);
    // Nothing is redrawn for the paper's width, so each chart is made to scale.
    for (const svg of document.querySelectorAll(".main-svg")) {
      svg.setAttribute("viewBox", `0 0 ${svg.getAttribute("width")} ${svg.getAttribute("height")}`);
    }
  });
  addEventListener("afterprint", () => {
    document.querySelectorAll(".main-svg").forEach((svg) => svg.removeAttribute("viewBox"));
  });

  const choice = document.querySelector("form.choice");
  choice?.addEventListener("change", ({ target }) => {
    if (target.name === "farm" && choice.elements.turbine) choice.elements.turbine.value = "";
    if (target.tagName === "SELECT") choice.submit();
  });
})();
