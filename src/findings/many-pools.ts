import type { PoolBirth, StatementRecord } from '../core/life/record.js'
import type { Detector } from './detector.js'
import { isOwnCall } from './piece.js'

const MANY = 10
/** An ORM that cancels a statement needs a new client for that. */
const CANCELS = /^select pg_(?:cancel|terminate)_backend\(/

const usesOneOfMany = (statement: StatementRecord): boolean =>
  (statement.poolBirth?.count ?? 0) >= MANY &&
  isOwnCall(statement) &&
  !CANCELS.test(statement.text.shape)

/** One line makes pool after pool for one database. The first statement on such a pool stands for all. */
export const manyPools: Detector<PoolBirth> = {
  kind: 'many-pools',
  severity: 'wrong',
  acrossCallSites: true,
  opensGate: usesOneOfMany,
  find({ statements }) {
    const firsts = new Map<string | undefined, [StatementRecord, PoolBirth]>()
    for (const statement of statements.filter(usesOneOfMany)) {
      const birth = statement.poolBirth as PoolBirth
      const [first] = firsts.get(birth.callSite?.at) ?? []
      if (!first || statement.serial < first.serial)
        firsts.set(birth.callSite?.at, [statement, birth])
    }
    return Array.from(firsts.values(), ([statement, detail]) => {
      return { statement, ms: statement.waitMs, callSite: detail.callSite, detail }
    })
  },
  describe: ({ detail: { inRequest } }) => ({
    did: `used one of ${MANY} or more clients or pools that one line has made for one database`,
    more: inRequest
      ? 'It was made in a request. Each one opens connections of its own, which is slow and can use up those of the server.'
      : 'The earlier ones are still open, as after reloads of a module, and can use up the connections of the server.',
    // A development server may evaluate a module again inside a request.
    fix: `Make it once, at the top of a module, and share it.${inRequest ? ' Do not end it after a request.' : ''} Where that module is reloaded, keep it on globalThis: \`globalThis.db ??= …\`.`,
  }),
}
