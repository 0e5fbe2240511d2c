// Limits, counts and clock times.

export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

export function byteCount(bytes) {
  const power = clamp(Math.floor(Math.log10(bytes) / 3), 1, 4);
  return `${Number((bytes / 1000 ** power).toPrecision(2))} ${"kMGT"[power - 1]}B`;
}

export const isWithin = ([first, last], frame) => first <= frame && frame <= last;

/** As the command line takes it: 1:02.500, or 1:01:02.500. */
export function clock(seconds, decimals = 3) {
  const rounded = Number(seconds.toFixed(decimals));
  const [hours, minutes] = [Math.floor(rounded / 3600), Math.floor(rounded / 60) % 60];
  const rest = (rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}

/** The frame that a number or a clock time means, given when each is shown; null if `text` is neither. */
export function parseFrame(text, seconds) {
  const written = text.trim();
  if (/^\d+$/.test(written)) return Math.min(Number(written), seconds.length - 1);
  if (!/^(\d+:){0,2}(\d+\.?\d*|\.\d+)s?$/.test(written)) return null;
  const time = written.split(":").reduce((sum, part) => 60 * sum + parseFloat(part), 0);
  return seconds.findLastIndex((shownAt) => shownAt <= time + 1e-6);
}
