/** Two bar charts side by side, as SVG: throughput and padding for each g. */
export function pricePlot(points) {
  const text = (x, y, words) => `<text x="${x}" y="${y}">${words}</text>`;
  const panel = (left, title, colour, top, read, digits) =>
    points
      .flatMap((point, index) => {
        const [x, height] = [left + 60 + 90 * index, Math.round((140 * read(point)) / top)];
        return [
          `<rect x="${x - 28}" y="${220 - height}" width="56" height="${height}" fill="${colour}"/>`,
          text(x, 214 - height, read(point).toFixed(digits)),
          text(x, 238, `g = ${point.g}`),
        ];
      })
      .concat(text(left + 150, 52, title));

  const fastest = Math.max(...points.map(({ rate }) => rate));
  return [
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 600 250" font-family="sans-serif" font-size="13" text-anchor="middle">',
    '<title>The price of anonymity</title>',
    '<rect width="600" height="250" fill="white"/>',
    text(300, 22, 'One user downloads among 31 idle ones'),
    ...panel(0, 'Throughput, MB/s', '#2a6f97', fastest, ({ rate }) => rate, 2),
    ...panel(300, 'Padding, % of all cell bytes', '#b5651d', 100, ({ padding }) => padding, 0),
    '</svg>\n',
  ].join('\n');
}
