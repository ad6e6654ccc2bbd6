import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { formatCount } from "../lib/format";

/** The start of a list that may be too long to lay out, and the button that shows more of it. */
export function useFirst<T>(items: T[], page: number): [T[], JSX.Element | null] {
  const [count, setCount] = useState(page);
  const more = (
    <button type="button" class="quiet more" onClick={() => setCount(count * 4)}>
      Show more ({formatCount(items.length - count)} left)
    </button>
  );
  return [items.slice(0, count), items.length > count ? more : null];
}
