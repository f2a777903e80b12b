// Switches between the views of a report, and copies its exports. It never writes markup.
"use strict";
document.documentElement.classList.add("with-script");

const announce = (text) => (document.getElementById("status").textContent = text);

function enliven(section, order) {
  const list = section.querySelector(".entries");
  if (!list) return;
  const views = section.querySelectorAll("article");
  const radios = [...section.querySelectorAll("input[type=radio]")].sort((one, other) => one.value - other.value);
  const chosen = Number(section.dataset.chosen);

  // On a narrow screen the list lies far below the view, so a menu above the view stands in for it.
  const menu = Object.assign(document.createElement("select"), { autocomplete: "off" });
  list.querySelectorAll("input").forEach(({ value }) => menu.add(new Option(views[value].dataset.name, value)));
  const label = Object.assign(document.createElement("label"), { className: "menu", textContent: "Showing " });
  label.append(menu);
  section.prepend(label);

  function show(place) {
    views.forEach((view, other) => (view.hidden = other !== place));
    radios[place].checked = true;
    menu.value = place;
    const inOverview = document.querySelectorAll(".several .equation")[order];
    inOverview?.replaceWith(views[place].querySelector(".formula .equation").cloneNode(true));
    const entry = radios[place].closest("tbody").getBoundingClientRect();
    const box = list.getBoundingClientRect();
    const headings = list.querySelector("thead").offsetHeight;
    list.scrollTop += Math.max(entry.bottom - box.bottom, 0) + Math.min(entry.top - box.top - headings, 0);
  }

  section.addEventListener("change", ({ target }) => show(Number(target.value)));
  section.addEventListener("click", (event) => {
    const { target, detail } = event;
    const opener = target.closest("[data-opens]");
    const isArrowKey = target.matches("input") && detail === 0;
    if (!opener || isArrowKey) return;
    if (opener.matches("a")) event.preventDefault();
    const place = Number(opener.dataset.opens);
    const isMenuShown = label.offsetParent !== null;
    show(place);
    if (opener.matches("circle")) return;
    (isMenuShown ? menu : radios[place]).focus({ preventScroll: true });
    if (isMenuShown && section.getBoundingClientRect().top < 0) section.scrollIntoView();
  });
  // The list stands beside the top of the view, so the keyboard reaches it before the buttons at the view's foot.
  radios.forEach((radio) => Object.assign(radio, { disabled: false, tabIndex: 1 }));
  section.querySelectorAll("a[data-opens]").forEach((link) => (link.href = "#"));
  show(chosen);
}

async function copy(button) {
  const source = button.closest(".exports, .method").querySelector(`[data-text="${button.dataset.copies}"]`);
  try {
    await navigator.clipboard.writeText(source.textContent);
  } catch {
    // Without access to the clipboard, as on a page that is served over plain HTTP, the text is selected instead.
    source.closest("details")?.setAttribute("open", "");
    getSelection().selectAllChildren(source);
    if (!document.execCommand("copy")) return announce("The text is selected. Copy it with the keyboard.");
  }
  announce("Copied.");
  button.classList.add("done");
  setTimeout(() => button.classList.remove("done"), 1500);
}

document.querySelectorAll("section.answer").forEach(enliven);
document.querySelectorAll("[data-copies]").forEach((button) => button.addEventListener("click", () => copy(button)));
