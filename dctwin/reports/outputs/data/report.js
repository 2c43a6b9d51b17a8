// Each map of a report, from the data beside it, with a button for each of its views.
for (const section of document.querySelectorAll(".map")) {
  const { ground, views } = JSON.parse(section.querySelector("script").textContent), map = new NetworkMap(section);
  const tabs = views.length < 2 ? [] : views.map((view) => add(section.querySelector(".views"), "button", {}, view.title));
  const show = (number) => {
    tabs.forEach((tab, at) => tab.setAttribute("aria-pressed", at === number));
    map.show(views[number]);
  };
  tabs.forEach((tab, at) => { tab.onclick = () => show(at); });
  map.lay(ground);
  show(0);
}
