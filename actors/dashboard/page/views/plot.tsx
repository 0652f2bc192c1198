import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import uPlot from 'uplot';
import { timeOfDay } from '../format.ts';

const heightPx = 130;

interface PlotProps {
  readonly title: string;
  /** In milliseconds, ascending, and one value for each. */
  readonly times: number[];
  readonly values: number[];
  readonly format: (value: number) => string;
  /** Where the axis ends. By default, a little above the largest value. */
  readonly max?: number;
  /** The distances between ticks to choose from. By default, decimal ones. */
  readonly steps?: number[];
}

/** One series over time. The caption gives the latest value, or the one under the pointer. */
export function Plot({ title, times, values, format, max, steps }: PlotProps) {
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | undefined>(undefined);
  const [pointed, point] = useState<number | undefined>(undefined);

  useLayoutEffect(() => {
    const element = holder.current;
    if (!element) return undefined;
    const made = new uPlot(optionsFor(element, { format, max, steps }, point), [[], []], element);
    plot.current = made;

    const sizes = new ResizeObserver(() =>
      made.setSize({ width: element.clientWidth, height: heightPx }),
    );
    const scheme = matchMedia('(prefers-color-scheme: dark)');
    sizes.observe(element);
    scheme.onchange = () => made.redraw(false);
    return () => {
      scheme.onchange = null;
      sizes.disconnect();
      made.destroy();
    };
  }, [format, max, steps]);
  useLayoutEffect(() => plot.current?.setData([times, values]), [times, values]);

  const k = pointed ?? values.length - 1;
  const range = `from ${format(Math.min(...values))} to ${format(Math.max(...values))}`;
  return (
    <figure class="plot">
      <figcaption>
        {title}
        <b>{format(values[k] ?? 0)}</b>
        <small>at {timeOfDay(times[k] ?? 0)}</small>
      </figcaption>
      <div ref={holder} role="img" aria-label={`${title} over time, ${range}`} />
    </figure>
  );
}

function optionsFor(
  element: HTMLElement,
  { format, max, steps }: Pick<PlotProps, 'format' | 'max' | 'steps'>,
  point: (index: number | undefined) => void,
): uPlot.Options {
  const style = getComputedStyle(element);
  const colour = (name: string) => () => style.getPropertyValue(name);
  const axis = {
    stroke: colour('--muted'),
    font: `11px ${style.fontFamily}`,
    ticks: { show: false },
  };

  return {
    width: element.clientWidth,
    height: heightPx,
    ms: 1,
    padding: [8, 36, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false } },
    scales: {
      x: { range: (_, first, last) => [Math.min(first, last - 5000), last] },
      y: { range: (_, __, highest) => [0, max ?? (1.15 * highest || 1)] },
    },
    axes: [
      {
        ...axis,
        size: 26,
        space: 100,
        grid: { show: false },
        values: (_, at) => at.map(timeOfDay),
      },
      {
        ...axis,
        size: 54,
        space: 30,
        ...(steps && { incrs: steps }),
        grid: { stroke: colour('--line'), width: 1 },
        values: (_, at) => at.map(format),
      },
    ],
    series: [
      {},
      {
        stroke: colour('--accent'),
        fill: colour('--accent-wash'),
        width: 1.5,
        points: { show: ({ data }) => data[0].length === 1 },
      },
    ],
    hooks: { setCursor: [({ cursor }) => point(cursor.idx ?? undefined)] },
  };
}
