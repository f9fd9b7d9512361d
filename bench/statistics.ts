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

// Student's t at 95%, by degrees of freedom. Beyond the table, its last value errs on the wide side.
const T = [12.71, 4.3, 3.18, 2.78, 2.57, 2.45, 2.36, 2.31, 2.26, 2.23, 2.2, 2.18, 2.16, 2.14, 2.13]

/** The mean, and the margin of its 95% confidence interval. */
export function interval(values: number[]): string {
  const { length } = values
  const mean = values.reduce((sum, value) => sum + value) / length
  if (length === 1) return mean.toFixed(2)
  const variance = values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (length - 1)
  const margin = T[Math.min(length - 2, T.length - 1)] * Math.sqrt(variance / length)
  return `${mean.toFixed(2)} ± ${margin.toFixed(2)}`
}

export const shuffled = <Item>(items: Item[]): Item[] =>
  items
    .map((item) => ({ item, place: Math.random() }))
    .sort((a, b) => a.place - b.place)
    .map(({ item }) => item)

export function printTable(titles: string[], rows: (string | number)[][]): void {
  for (const cells of [titles, titles.map(() => '---'), ...rows])
    console.log(`| ${cells.join(' | ')} |`)
  console.log()
}
