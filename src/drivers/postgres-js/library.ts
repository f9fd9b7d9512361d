import { postgres } from '../../sql/postgres.js'
import type { Library } from '../library.js'
import { loadPostgresJs } from '../optional.cjs'
import { instanceOf, isInstance, readPool } from './instance.js'
import { isSql, QUERY_PARTS, type Sql, sightOf } from './internals.js'
import { tapInstance } from './pool.js'
import { SOURCE, tapQueries } from './queries.js'

let looked = false

export const postgresJs: Library = {
  name: SOURCE,
  dialect: postgres,
  watchable: 'a Postgres.js instance',
  recognise(given) {
    if (isInstance(given)) return { target: given, read: readPool, tap() {} }
    if (!isSql(given)) return undefined
    const sample = given.unsafe('')
    if (!sightOf(sample).has(sample, QUERY_PARTS, 'record')) return { target: given, tap() {} }
    const target = instanceOf(sample)
    return { target, read: readPool, tap: () => tapInstance(given, target) }
  },
  tapBehindDialect() {
    if (looked) return
    looked = true
    try {
      // An instance connects only for a query that is awaited.
      const sample = loadPostgresJs()?.({ max: 1 }) as Sql | undefined
      if (sample) tapQueries(sample.unsafe(''))
    } catch {
      // The dialect's first statement then warns that its driver is unknown.
    }
  },
}
