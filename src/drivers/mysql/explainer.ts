import type { Explainer } from '../../core/life/explainer.js'
import { words } from '../../sql/keywords.js'
import { maskWords } from '../../sql/mask-words.js'
import type { Row } from '../side.js'
import { type OpenSide, withSide } from './side-connection.js'

/** Planning reads a row that a key fixes, and would lock it. The plan is the same without this. */
const LOCKING = /\s(?:for (?:update|share)|lock in share mode)(?: nowait| skip locked)?[\s;]*$/i
/** MySQL's, MariaDB's and TiDB's columns that hold names and estimates alone. Any other is masked. */
const WITHOUT_VALUES = words(
  'id select_type table type possible_keys key key_len ref rows filtered extra estrows task',
)
const PLAN_WORDS =
  words(`table index range handle keep order stats pseudo data offset count column eq ne
  lt le gt ge in and or not like isnull inner outer left right semi join equal group by funcs desc inf`)

/** What a session has done that bears on its plans. */
export interface Session {
  /** Its last USE statement. */
  readonly use?: string
  readonly changed?: boolean
}

export const explainerOn = (open: OpenSide, { use, changed }: Session): Explainer => ({
  warning: changed
    ? 'its session has changed a setting or a role, or made a temporary table, and this plan is made without that'
    : undefined,
  plan: ({ sql, shape, reveal, signal, timeoutMs }) =>
    withSide(open, signal, async ({ ask }) => {
      const ms = Math.ceil(timeoutMs)
      // It holds one table while it waits for the next, so it waits no longer than it must.
      // Closing the socket does not stop the server. Each kind skips the other's comment.
      await ask(
        `SET SESSION lock_wait_timeout = 1, innodb_lock_wait_timeout = 1
         /*M! , max_statement_time = ${ms / 1000} */ /*!50708 , max_execution_time = ${ms} */`,
      )
      if (use) await ask(use)
      // The optimiser may evaluate constant subqueries and functions. Nothing of that is kept.
      await ask('START TRANSACTION')
      // The other formats repeat values.
      const rows = await ask(`EXPLAIN FORMAT=TRADITIONAL ${sql.replace(LOCKING, '')}`)
      await ask('ROLLBACK')
      return rows.map((row) => lineOf(row, reveal ? undefined : shape)).join('\n')
    }),
})

/** With `shape`, the line holds no value. */
export const lineOf = (row: Row, shape: string | undefined): string =>
  Object.entries(row)
    .flatMap(([name, value]) => {
      if (!value) return []
      return `${name}=${shape === undefined || WITHOUT_VALUES.has(name) ? value : maskWords(value, shape, PLAN_WORDS)}`
    })
    .join('  ')
