import type { Facts } from '../core/life/facts.js'
import { isBounded, type StatementRecord } from '../core/life/record.js'
import { currentScope, EMPTY_SCOPE, inScope, NewLayer, nestedScope } from '../core/life/scope.js'
import { recordOf } from '../core/life/take-record.js'
import { recordBehind, statementOf } from '../core/life/views.js'
import { advise } from '../core/server/explain.js'
import type { Settings } from '../core/settings.js'
import type { Advice, Finding, Statement } from '../core/types.js'
import { Analysis, type Found } from '../findings/analysis.js'
import { loopsAmong, repeatsIn } from '../findings/capture-lists.js'
import { DETECTORS } from '../findings/detectors.js'
import { valuesOf } from '../findings/look-ups.js'
import { findingOf } from './bounded-scope.js'
import { ScopeRecord } from './scope-record.js'

export interface Capture<Result = unknown> {
  result: Result
  /** In the order they started. */
  statements: Statement[]
  findings: Finding[]
  /** Reads that were made in a loop, with different values. */
  nPlusOne: Finding[]
  /** The same for writes. */
  repeatedWrites: Finding[]
  /** Statements that ran more than once with the same values, also where that is no finding. */
  duplicates: Finding[]
}

/** Not enumerable. It gives the indexes that a statement needs at any size, for `toUseIndexes`. */
export const NEEDS = Symbol.for('sql-monitor.needs')
export type Needs = (statement: Statement) => Promise<Advice>

/** A capture is its user's to keep, so it holds all its statements whole, in one piece. */
class CaptureRecord extends ScopeRecord {
  readonly role = 'capture'
  readonly route = undefined
  readonly #settings: Settings
  /** By serial, each statement's copy. Until it has ended, the statement itself. */
  readonly #statements = new Map<number, Facts | Statement>()
  #analysis: Analysis | undefined

  constructor(settings: Settings, threshold: number) {
    super(settings.monitor)
    this.#settings = settings
    // A test must not pass or fail by whether `check` runs it.
    const options = { ...settings, threshold, tinyTables: false }
    this.#analysis = new Analysis(this.serial, DETECTORS, options)
    this.#analysis.maxLength = Number.POSITIVE_INFINITY
  }

  /** Call before `end`. A statement that still runs is listed as it stands. */
  captureOf(result: unknown): Capture {
    const analysis = this.#analysis as Analysis
    const whole = (found: Found) =>
      findingOf(found, this.#statements.get(found.sample.serial) as Statement)
    const findings = analysis.findings(undefined).map(whole)
    return {
      result,
      statements: Array.from(this.#statements.values(), (statement) =>
        'id' in statement ? statement : this.#copyOf(statement),
      ),
      findings,
      ...loopsAmong(findings),
      duplicates: repeatsIn(analysis.piece).map(whole),
    }
  }

  override started(statement: Facts): void {
    super.started(statement)
    if (this.open) this.#statements.set(statement.serial, statement)
  }

  protected append(record: StatementRecord, statement: Facts): void {
    if (!this.open) return
    this.#statements.set(statement.serial, this.#copyOf(statement))
    // Large values are still their caller's, who may change them.
    this.#analysis?.append(record, isBounded(record) ? undefined : valuesOf(record))
  }

  protected close(): void {
    this.#statements.clear()
    this.#analysis = undefined
  }

  #copyOf(statement: Facts): Statement {
    const record = recordOf(statement, this.#settings)
    const values = Array.isArray(record.values) ? record.values.slice() : record.values
    return statementOf(record, this.#settings, { planned: { ...record, values } })
  }
}

export async function capture(
  settings: Settings,
  fn: () => unknown,
  threshold: number,
): Promise<Capture> {
  const record = new CaptureRecord(settings, threshold)
  const needs: Needs = (statement) => advise(recordBehind(statement), settings, { anySize: true })
  const layer = new NewLayer({})
  layer.observers = [record]
  try {
    const result = await inScope(nestedScope(currentScope() ?? EMPTY_SCOPE, layer), fn)
    return Object.defineProperty(record.captureOf(result), NEEDS, { value: needs })
  } finally {
    record.end()
    layer.state = 'ended'
  }
}
