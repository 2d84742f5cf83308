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
  const watcher = new IntersectionObserver((entries) => {
    entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target));
  }, { rootMargin: "200px" });
  charts.forEach((chart) => watcher.observe(chart));

  // The rest follow one at a time, for printing and for a fast scroll.
  const waiting = charts.filter((chart) => !chart.closest("details:not([open])"));
  const drawNext = () => {
    if (waiting.length) {
      draw(waiting.shift());
      setTimeout(drawNext, 40);
    }
  };
  setTimeout(drawNext, 400);
  addEventListener("beforeprint", () => waiting.forEach(draw));

  const choice = document.querySelector("form.choice");
  choice?.addEventListener("change", ({ target }) => {
    if (target.name === "farm" && choice.elements.turbine) choice.elements.turbine.value = "";
    if (target.tagName === "SELECT") choice.submit();
  });
})();
