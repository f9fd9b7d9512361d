import type { Snapshot } from '../core/statistics/snapshot.js'
import type {
  Activity,
  CancelResult,
  Diagnosis,
  Plan,
  Pool,
  Statement,
  Transaction,
} from '../core/types.js'
import type { MonitorMethods } from '../monitor/api.js'

/** With a fleet, each item says whose it is. */
export type Owned<Item> = Item & { member?: string }

export interface Member {
  id: string
  name: string
  host: string
  pid: number
  /** It did not answer the last request. */
  missing: boolean
}

export interface Overview {
  statements: Owned<Statement>[]
  transactions: Owned<Transaction>[]
  pools: Owned<Pool>[]
  activity: Activity[]
  members: Member[]
}

/** What the admin serves: one monitor, or a fleet. Without `showValues`, no answer holds a value. */
export interface Source {
  overview(showValues: boolean): Promise<Overview>
  snapshot(showValues: boolean): Promise<Snapshot>
  reset(): Promise<{ outcome: 'reset' | 'failed'; reason?: string }>
  cancel(id: string): Promise<CancelResult>
  terminate(id: string): Promise<CancelResult>
  diagnose(id: string, showValues: boolean): Promise<Diagnosis>
  explain(id: string, showValues: boolean): Promise<Plan>
}

export function sourceOf(monitor: MonitorMethods, caller: string): Source {
  if (typeof monitor?.inFlight !== 'function') {
    throw new TypeError(`sql-monitor: ${caller} needs what sqlMonitor() returned.`)
  }
  return {
    async overview(showValues) {
      const statements = monitor.inFlight()
      const transactions = monitor.transactions()
      if (!showValues) {
        for (const each of statements) {
          Object.assign(each, { sql: each.shape, filledSql: each.shape, runnable: false })
        }
        for (const each of transactions) each.lastSql = each.lastShape
      }
      return {
        statements,
        transactions,
        pools: monitor.pools(),
        activity: monitor.activity(),
        members: [],
      }
    },
    async snapshot(showValues) {
      const snapshot = monitor.snapshot()
      for (const { slowest, sql } of snapshot.timings) {
        if (slowest && !showValues) Object.assign(slowest, { filledSql: sql, runnable: false })
      }
      return snapshot
    },
    async reset() {
      monitor.reset()
      return { outcome: 'reset' }
    },
    cancel: (id) => monitor.cancel(id),
    terminate: (id) => monitor.terminate(id),
    async diagnose(id, showValues) {
      const diagnosis = await monitor.diagnose(id)
      if (diagnosis.outcome === 'ok' && !showValues) {
        for (const blocker of diagnosis.blockers) blocker.sql = blocker.shape
      }
      return diagnosis
    },
    explain: (id, showValues) => monitor.explain(id, { showValues }),
  }
}
