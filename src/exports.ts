// What `sql-monitor` and `sql-monitor/kysely` both export.
export { StatementCancelledError } from './core/errors.js'
export type { Events } from './core/listeners.js'
export type { SnapshotTiming } from './core/timings/shape-stats.js'
export { mergeSnapshots, type Snapshot } from './core/timings/snapshot.js'
export type {
  Activity,
  Blocker,
  CancelOutcome,
  CancelResult,
  Diagnosis,
  Finding,
  Plan,
  Pool,
  Sample,
  Statement,
  StatementState,
  Tags,
  Timing,
  TimingOrder,
  Transaction,
} from './core/types.js'
export { formatTimings } from './format-timings.js'
export type { Monitor } from './monitor-api.js'
export type { Capture } from './observers/capture.js'
export type { Logger } from './observers/log.js'
export type { MonitorOptions, RunOptions } from './options.js'
export type { DialectName } from './sql/dialect.js'
export { type FillOptions, fillParameters } from './sql/fill-parameters.js'
export { type NormalizeOptions, normalizeSql } from './sql/normalize.js'
