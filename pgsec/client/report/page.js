// Shows the details of one cell at a time. Without this script the page lists them all.
"use strict";
document.documentElement.classList.add("scripted");

const all = (selector, within = document) => [...within.querySelectorAll(selector)];

function show(article) {
  for (const element of all(".chosen, .used")) element.classList.remove("chosen", "used");
  for (const element of [article, ...all(`a[href="#${article.id}"]`)]) element.classList.add("chosen");
  const terms = all("[data-codes]", article).map((row) => JSON.parse(row.dataset.codes));
  for (const cell of all(`.grid[data-part="${article.dataset.part}"] td`)) {
    const place = cell.dataset.at.split(",").map(Number);
    const uses = (term) => term.every((codes, axis) => codes === null || codes.includes(place[axis]));
    cell.classList.toggle("used", terms.some(uses));
  }
  article.parentElement.scrollTop = 0;
}

// Scrolls a large grid to the chosen cell, and leaves the page where it is.
function reveal() {
  for (const cell of all(".scroll .chosen")) {
    const frame = cell.closest(".scroll");
    const [inner, outer] = [cell, frame].map((element) => element.getBoundingClientRect());
    const heads = frame.querySelector(".corner").getBoundingClientRect();
    if (inner.left < heads.right || inner.right > outer.right) {
      frame.scrollLeft += inner.left - (heads.right + outer.right) / 2;
    }
    if (inner.top < heads.bottom || inner.bottom > outer.bottom) {
      frame.scrollTop += inner.top - (heads.bottom + outer.bottom) / 2;
    }
  }
}

document.addEventListener("click", (event) => {
  const link = event.target.closest('a[href^="#cell-"]');
  if (link) {
    event.preventDefault();
    show(document.querySelector(link.getAttribute("href")));
    if (!link.closest(".grid")) reveal();
  }
});

document.addEventListener("DOMContentLoaded", () => {
  const first = document.querySelector("#details article.printed");
  if (first) show(first);
  reveal();
});
