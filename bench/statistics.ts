export function quantile(values: number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b)
  const at = (sorted.length - 1) * share
  return sorted[Math.floor(at)] + (sorted[Math.ceil(at)] - sorted[Math.floor(at)]) * (at % 1)
}

export const median = (values: number[]) => quantile(values, 0.5)

/** The median, and the range that holds the middle half. */
export function spread(values: number[], digits = 2): string {
  const [low, middle, high] = [0.25, 0.5, 0.75].map((share) =>
    quantile(values, share).toFixed(digits),
  )
  return `${middle} (${low}–${high})`
}

export function printTable(titles: string[], rows: (string | number)[][]): void {
  for (const cells of [titles, titles.map(() => '---'), ...rows])
    console.log(`| ${cells.join(' | ')} |`)
  console.log()
}
