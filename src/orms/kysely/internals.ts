// The parts of Kysely that the plugin's taps rely on. They are read from its namespace, since a named
// import of one that is gone would keep the application from starting.
import * as kysely from 'kysely'
import { type Parts, Sight } from '../../core/life/sight.js'

const PARTS: Parts<'record' | 'transactions' | 'setUp' | 'findings'> = {
  record: ['executeQuery()', 'provideConnection()', 'withoutPlugins()', 'plugins'].map(
    (part) => `DefaultQueryExecutor.prototype.${part}`,
  ),
  transactions: ['TransactionBuilder.prototype.execute()', 'ConnectionBuilder.prototype.execute()'],
  setUp: [
    'PostgresDriver.prototype.acquireConnection()',
    'MysqlDriver.prototype.acquireConnection()',
  ],
  findings: ['DefaultConnectionProvider.prototype.provideConnection()'],
}

export const SIGHT = new Sight('kysely')

/** An escape from the executor shows at once, so it costs only that statement its stop. */
export const EXECUTORS = new Sight('kysely')

/** Whether this release has all that a capability needs. If not, it warns. */
export const kyselyHas = (capability: keyof typeof PARTS): boolean =>
  SIGHT.has(kysely, PARTS, capability)

/** Kysely does not export this class. */
export const selectBuilderPrototype = (): object =>
  Object.getPrototypeOf(new kysely.QueryCreator<{ any: object }>({} as never).selectFrom('any'))
