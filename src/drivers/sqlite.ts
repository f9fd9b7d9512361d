import type { Driver } from '../core/life/driver.js'
import type { Explainer } from '../core/life/explainer.js'

/** SQLite through any driver. `query` runs on the ORM's own connection, since there is no other. */
export const sqliteDriver = (query: (sql: string) => Promise<readonly unknown[]>): Driver => ({
  synchronous: true,
  limitation:
    'SQLite runs inside the process, and its drivers cannot interrupt a running statement',
  explainer: explainerOn(query),
})

// Its plans hold no values.
const explainerOn = (query: (sql: string) => Promise<readonly unknown[]>): Explainer => ({
  async plan({ sql }) {
    const rows = await query(`EXPLAIN QUERY PLAN ${sql}`)
    // The columns are id, parent, notused and detail.
    const depths = new Map<string, number>()
    return rows
      .map((row) => {
        const [id, parent, , detail] = Object.values(row as object).map(String)
        const depth = (depths.get(parent ?? '') ?? -1) + 1
        depths.set(id ?? '', depth)
        return '  '.repeat(depth) + detail
      })
      .join('\n')
  },
})
