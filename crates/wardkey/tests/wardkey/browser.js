// The body of a function that runs in each page, and gives what is wrong with it.
const faults = [];
const all = (selector) => [...document.querySelectorAll(selector)];
const each = (selector, isWrong, fault) => all(selector).filter(isWrong).forEach((one) => faults.push(`${fault}: ${one.outerHTML.slice(0, 200)}`));

if (window.pwned || document.scripts.length !== 1) faults.push("text became a script");
if (all("h1").length !== 1 || all("main").length !== 1 || !document.documentElement.lang) faults.push("it lacks its landmarks");
if (document.documentElement.scrollWidth > innerWidth) faults.push(`it is wider than ${innerWidth}`);
if (performance.getEntriesByType("resource").some((one) => !one.name.startsWith(location.origin))) faults.push("it loads from elsewhere");
each("input:not([type=hidden]), select, textarea", (one) => !one.labels[0]?.textContent.trim(), "no label");
each("a, button, summary, th", (one) => !one.textContent.trim(), "no name");
each("svg", (one) => !one.ariaLabel, "no description");
each("a, button, input, select, textarea", (one) => one.tabIndex !== 0, "out of the keyboard's order");

// WCAG 2's ratio of 4.5 for text.
const channels = (colour) => colour.match(/[\d.]+/g).map(Number);
const linear = (value) => (value <= 10.3 ? value / 3294.6 : ((value / 255 + 0.055) / 1.055) ** 2.4);
const light = ([red, green, blue]) => 0.2126 * linear(red) + 0.7152 * linear(green) + 0.0722 * linear(blue) + 0.05;
const behind = (one) => {
  const colour = channels(getComputedStyle(one).backgroundColor);
  return colour[3] === 0 ? behind(one.parentElement) : colour;
};
const hasText = (one) => [...one.childNodes].some((node) => node.nodeType === Node.TEXT_NODE && node.data.trim());
const contrast = (one) => Math.abs(Math.log(light(channels(getComputedStyle(one).color)) / light(behind(one))));
each("body *", (one) => hasText(one) && contrast(one) < Math.log(4.5), "too faint");
return faults;
