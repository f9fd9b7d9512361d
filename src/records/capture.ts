import type { Facts } from '../core/life/facts.js'
import { rememberedSource, rememberWhole } from '../core/life/plan-source.js'
import { currentScope, EMPTY_SCOPE, inScope, NewLayer, nestedScope } from '../core/life/scope.js'
import { MAX_SQL_LENGTH } from '../core/life/sql-text.js'
import { plainStatementOf } from '../core/life/views.js'
import { advise, NOT_KEPT } from '../core/server/explain.js'
import type { Settings } from '../core/settings.js'
import type { Advice, Finding, Statement } from '../core/types.js'
import { ofKind } from '../findings/detector.js'
import { DETECTORS } from '../findings/detectors.js'
import { isOwnCall, ScopeRecord } from './record.js'
import { Repeats } from './repeats.js'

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

const needsUnder =
  (settings: Settings): Needs =>
  async (statement) => {
    const source = rememberedSource(statement)
    return source ? advise(source, settings, { anySize: true }) : NOT_KEPT
  }

/** A capture is its user's to keep, so its statements have a plan however large they are. */
function wholeStatementOf(facts: Facts, settings: Settings): Statement {
  const statement = plainStatementOf(facts, settings, MAX_SQL_LENGTH)
  rememberWhole(statement, facts)
  return statement
}

class CaptureRecord extends ScopeRecord {
  readonly #statements = new Map<Facts, Statement | undefined>()
  readonly #repeats = new Repeats()

  override get isCapture(): boolean {
    return true
  }

  /** A statement that still runs is listed as it stands. */
  captureOf(result: unknown): Capture {
    const all = this.findings().map((each) => this.whole(each))
    return {
      result,
      statements: Array.from(
        this.#statements,
        ([facts, ended]) => ended ?? this.brief.sampleOf(facts),
      ),
      findings: all,
      nPlusOne: ofKind(all, 'n-plus-one'),
      repeatedWrites: ofKind(all, 'repeated-write'),
      duplicates: this.#repeats.list(),
    }
  }

  protected override begin(facts: Facts): void {
    this.#statements.set(facts, undefined)
  }

  protected override add(facts: Facts): void {
    const copy = this.brief.sampleOf(facts)
    this.#statements.set(facts, copy)
    if (isOwnCall(facts)) this.#repeats.add(facts, copy)
    this.detect(facts, undefined, copy)
  }

  /** Sockets and timers that were made inside the scope keep this record alive. */
  protected override closed(): void {
    this.#statements.clear()
    this.#repeats.clear()
  }
}

export async function capture(
  settings: Settings,
  fn: () => unknown,
  threshold: number,
): Promise<Capture> {
  const record = new CaptureRecord({
    monitor: settings.monitor,
    kinds: DETECTORS,
    threshold,
    models: settings.models,
    maxShapes: Number.POSITIVE_INFINITY,
    sampleOf: (facts) => wholeStatementOf(facts, settings),
  })
  const layer = new NewLayer({})
  layer.observers = [record]
  try {
    const result = await inScope(nestedScope(currentScope() ?? EMPTY_SCOPE, layer), fn)
    return Object.defineProperty(record.captureOf(result), NEEDS, { value: needsUnder(settings) })
  } finally {
    record.end()
    layer.state = 'ended'
  }
}
