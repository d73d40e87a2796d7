// What needs no server: the tabs, each slider's tie to its box, keeping the settings in the
// address, and the report's height.

const byId = (id) => document.getElementById(id);
const all = (selector) => document.querySelectorAll(selector);

// Shiny's spinners would flash at every step.
delete document.documentElement.dataset.shinyBusySpinners;
delete document.documentElement.dataset.shinyBusyPulse;

byId("controls").addEventListener("submit", (event) => event.preventDefault());
byId("source").addEventListener("change", ({ target }) => {
  location.search = new URLSearchParams({ scenario: target.value });
});
if (matchMedia("(max-width: 56rem)").matches) byId("assumptions").open = false;

// The address holds every setting that is not the scenario's own, so a reload or a bookmark keeps it.
const address = new URL(location);

function remember(name, value, isUsual) {
  if (isUsual) address.searchParams.delete(name);
  else address.searchParams.set(name, value);
  history.replaceState(null, "", address);
}

const chosenIn = (control) => control.selectedOptions?.[0].text ?? control.value;

for (const control of all("[data-key]")) {
  const [key, usual] = [control.dataset.key, chosenIn(control)];
  const kept = address.searchParams.get(key);
  if (kept !== null) {
    const options = control.options && [...control.options];
    control.value = options ? (options.find(({ text }) => text === kept)?.value ?? control.value) : kept;
    if (control.closest("#more")) byId("more").open = true;
  }
  for (const event of ["input", "change"]) {
    control.addEventListener(event, () => remember(key, chosenIn(control), chosenIn(control) === usual));
  }
}

// A policy cannot be compared with itself, so choosing the other side's swaps the two.
for (const [own, other] of [["first", "second"], ["second", "first"]].map((pair) => pair.map(byId))) {
  let before = own.value;
  own.addEventListener("change", () => {
    const left = before;
    before = own.value;
    if (own.value !== other.value) return;
    other.value = left;
    other.dispatchEvent(new Event("change", { bubbles: true }));
  });
}

const tabs = [...all("[role=tab]")];

function show(tab) {
  for (const each of tabs) {
    each.setAttribute("aria-selected", each === tab);
    byId(each.getAttribute("aria-controls")).hidden = each !== tab;
  }
  remember("tab", tab.textContent, tab === tabs[0]);
  fitReport();
}

for (const [position, tab] of tabs.entries()) {
  if (tab.textContent === address.searchParams.get("tab")) show(tab);
  tab.addEventListener("click", () => show(tab));
  tab.addEventListener("keydown", ({ key }) => {
    if (key !== "ArrowLeft" && key !== "ArrowRight") return;
    tabs[1 - position].focus();
    show(tabs[1 - position]);
  });
}

for (const slider of all("[type=range]")) {
  const box = byId(slider.dataset.for);
  const follow = () => {
    slider.value = (parseFloat(box.value.replace(",", ".")) || 0) / (box.value.includes("%") ? 100 : 1);
  };
  slider.addEventListener("input", () => {
    box.value = slider.value;
    box.dispatchEvent(new Event("input", { bubbles: true }));
  });
  slider.addEventListener("change", () => box.dispatchEvent(new Event("change", { bubbles: true })));
  box.addEventListener("input", follow);
  follow();
}

document.addEventListener("click", (event) => {
  const name = event.target.dataset?.mend;
  if (!name) return;
  event.preventDefault();
  unfold(byId(name));
  byId(name).focus();
  byId(name).scrollIntoView({ block: "center" });
});

function unfold(control) {
  for (const fold of all("details")) fold.open ||= fold.contains(control);
}

function fitReport() {
  const body = byId("report")?.contentDocument?.body;
  if (body) byId("report").style.height = `${body.offsetHeight + 2}px`;
}

byId("study").addEventListener(
  "load",
  ({ target }) => {
    const { ResizeObserver, document } = target.contentWindow;
    new ResizeObserver(() => requestAnimationFrame(fitReport)).observe(document.body);
  },
  true,
);

Shiny.addCustomMessageHandler("messages", (messages) => {
  for (const control of all("[aria-describedby]")) {
    const message = messages[control.id] ?? "";
    const place = byId(`${control.id}-message`);
    if (message === place.textContent) continue;
    place.textContent = message;
    control.setAttribute("aria-invalid", message !== "");
    if (message === "") continue;
    unfold(control);
    place.scrollIntoView({ block: "nearest" });
  }
});

// Coming back from another scenario, the browser may show this page as it was, with no session.
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
$(document).on("shiny:disconnected", () => {
  // Not at once: leaving the page for another scenario disconnects too.
  setTimeout(() => {
    byId("stopped").hidden = false;
    document.body.classList.add("stopped");
    for (const control of all("input, select, .action-button")) control.disabled = true;
    for (const link of all("a.button")) link.removeAttribute("href");
  }, 1000);
});
