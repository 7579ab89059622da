// Every page works without this. It keeps open pages true: it counts the glass down, takes a page
// away when its session or its glass ends, and brings in new alarms.
"use strict";

const POLL_EVERY = 2000;
const loaded = Date.now();
const poll = (url) => fetch(url, { headers: { "Wardkey-Poll": "1" } });
const leave = () => location.replace("/sign-in?ended=yes");

function watchGlass(timer) {
  const ends = loaded + 1000 * Number(timer.dataset.left);
  const ticking = setInterval(() => {
    const seconds = Math.ceil((ends - Date.now()) / 1000);
    if (seconds < 0) {
      clearInterval(ticking);
      location.replace("/care?ended=yes");
    } else {
      timer.textContent = seconds > 60 ? `${Math.ceil(seconds / 60)} min` : `${seconds} s`;
    }
  }, 500);
}

// Another tab may have kept the session alive, so the server is asked. If it cannot be, the page goes.
function watchSession(seconds) {
  let ends = loaded + 1000 * (seconds + 1);
  // Typing is use, though the server would hear of it only when the form is sent.
  let told = loaded;
  addEventListener("input", () => {
    if (Date.now() - told < Math.min(30000, 100 * seconds)) return;
    told = Date.now();
    fetch("/session").catch(() => null);
  });
  setInterval(async () => {
    if (Date.now() < ends) return;
    ends = Date.now() + 5000;
    const answer = await poll("/session").catch(() => null);
    if (answer?.ok) ends = Date.now() + 1000 * (Number(await answer.text()) + 1);
    else leave();
  }, 500);
}

async function keepLive(parts) {
  const news = document.getElementById("news");
  const known = parts.map((part) => part.innerHTML);
  for (;;) {
    await new Promise((wake) => setTimeout(wake, POLL_EVERY));
    const answer = await poll(location.href).catch(() => null);
    if (answer?.status === 401) return leave();
    const text = answer?.ok ? await answer.text().catch(() => null) : null;
    // A list that has silently stopped would pass for a quiet night.
    news.className = text ? "unseen" : "note bad pinned";
    news.textContent = text ? "" : "Wardkey cannot be reached, so this page may be out of date.";
    if (!text) continue;
    new DOMParser().parseFromString(text, "text/html").querySelectorAll("[data-live]").forEach((fresh, at) => {
      if (!parts[at] || fresh.innerHTML === known[at]) return;
      const focused = parts[at].contains(document.activeElement) && document.activeElement.href;
      known[at] = fresh.innerHTML;
      parts[at].replaceChildren(...fresh.childNodes);
      [...parts[at].querySelectorAll("a")].find((link) => link.href === focused)?.focus();
      news.textContent = "There is something new on this page.";
    });
  }
}

document.querySelectorAll("[data-left]").forEach(watchGlass);
if (document.body.dataset.session) watchSession(Number(document.body.dataset.session));
const live = [...document.querySelectorAll("[data-live]")];
if (live.length > 0) keepLive(live);

// A second tap on a slow network must not give a second command.
addEventListener("submit", (event) => {
  const form = event.target;
  if (form.ariaBusy === "true") event.preventDefault();
  if (form.method === "post") form.ariaBusy = "true";
  setTimeout(() => (form.ariaBusy = "false"), 10000);
});
addEventListener("pageshow", (event) => event.persisted && location.reload());
