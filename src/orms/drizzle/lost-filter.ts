/**
 * For the settings of a read of one row. Drizzle takes an undefined `where` as none, and so does `and()` with
 * its parts, which leaves no trace. With an order, the read wants the first row of whatever is left.
 */
export function lostFilterIn(config: unknown): string | undefined {
  const { where, orderBy } = Object(config)
  return where === undefined && !orderBy && 'where' in Object(config) ? 'where' : undefined
}
