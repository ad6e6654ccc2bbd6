// Colours that readers with any common colour blindness can tell apart.

/** Okabe and Ito's colours are --line-0 and on in the style sheet. Past them, lines differ by their dashes. */
const LINE_COLOURS = 7;
const DASHES = [[], [7, 4], [2, 3], [9, 3, 2, 3]];

export interface LineStyle {
  colour: string;
  dash: number[];
}

export function lineStyle(index: number, dashIndex = Math.floor(index / LINE_COLOURS)): LineStyle {
  return { colour: `line-${index % LINE_COLOURS}`, dash: DASHES[dashIndex % DASHES.length] ?? [] };
}

/** Viridis, by van der Walt and Smith, at even steps. Its lightness rises all the way. */
export const VOLTAGE_COLOURS = "#440154 #482878 #3e4989 #31688e #26828e #1f9e89 #35b779 #6ece58 #b5de2b #fde725".split(
  " ",
);
