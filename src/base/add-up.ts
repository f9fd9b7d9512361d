type Figure<Row> = {
  [Key in keyof Row]-?: Row[Key] extends number | undefined ? Key : never
}[keyof Row]

/** How the figures of two rows combine. Other fields keep the first row's value. */
export interface Sums<Row> {
  readonly sum?: readonly Figure<Row>[]
  readonly min?: readonly Figure<Row>[]
  readonly max?: readonly Figure<Row>[]
}

const COMBINE = [
  ['sum', (a: number, b: number) => a + b],
  ['min', Math.min],
  ['max', Math.max],
] as const

/** A figure that only one of the two has is taken as it is. */
export function addInto<Row>(total: Row, row: Row, sums: Sums<Row>): void {
  const [into, from] = [total, row] as [Record<PropertyKey, number>, Record<PropertyKey, number>]
  for (const [how, combine] of COMBINE) {
    for (const key of sums[how] ?? []) {
      const [old, value] = [into[key], from[key]]
      if (value !== undefined) into[key] = old === undefined ? value : combine(old, value)
    }
  }
}

/** One new row for each value of the fields `by`, in the order of their first rows. */
export function addUp<Row extends object>(
  rows: Iterable<Row>,
  by: (keyof Row)[],
  sums: Sums<Row>,
): Row[] {
  const totals = new Map<string, Row>()
  for (const row of rows) {
    const key = by.map((field) => row[field]).join('\0')
    const total = totals.get(key)
    if (total) addInto(total, row, sums)
    else totals.set(key, { ...row })
  }
  return [...totals.values()]
}
