// What `sql-monitor` and `sql-monitor/kysely` both export.
export { StatementCancelledError } from '../core/errors.js'
export { type Change, type Comparison, compareSnapshots } from '../core/statistics/compare.js'
export type { SnapshotTiming } from '../core/statistics/shape-stats.js'
export { mergeSnapshots, type Snapshot } from '../core/statistics/snapshot.js'
export type {
  Activity,
  Advice,
  Blocker,
  CancelOutcome,
  CancelResult,
  Diagnosis,
  Finding,
  Incident,
  Index,
  LastError,
  LentConnection,
  MergedFinding,
  Plan,
  Pool,
  RequestRecord,
  RouteTiming,
  Sample,
  Statement,
  StatementState,
  Tags,
  Timing,
  TimingOrder,
  Transaction,
  Victim,
  WorkloadAdvice,
  WorkloadIndex,
} from '../core/types.js'
export type { Events } from '../observers/listeners.js'
export type { Logger } from '../observers/log.js'
export type { Capture } from '../records/capture.js'
export type { DialectName } from '../sql/dialect.js'
export { type FillOptions, fillParameters } from '../sql/fill-parameters.js'
export { type NormalizeOptions, normalizeSql } from '../sql/normalize.js'
export { formatTimings } from '../terminal/format-timings.js'
export type { Monitor } from './api.js'
export type { MonitorOptions, RunOptions } from './options.js'
