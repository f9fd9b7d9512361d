import { hash } from 'node:crypto'
import type { Facts, ScopeObserver } from '../core/life/facts.js'
import { currentScope, EMPTY_SCOPE, inScope, NewLayer, nestedScope } from '../core/life/scope.js'
import { MAX_SQL_LENGTH } from '../core/life/sql-text.js'
import { plainStatementOf } from '../core/life/views.js'
import { advise, NOT_KEPT } from '../core/server/explain.js'
import { rememberedSource, rememberWhole } from '../core/server/plan-source.js'
import type { Settings } from '../core/settings.js'
import type { Advice, Finding, Statement } from '../core/types.js'
import { fill } from '../sql/fill.js'
import { withoutComments } from '../sql/mask.js'
import { parseTemplate } from '../sql/template.js'
import { findingOf, Loops } from './loops.js'

export interface Capture<Result = unknown> {
  result: Result
  /** In the order they started. */
  statements: Statement[]
  /** Reads that were made in a loop, with different values. */
  nPlusOne: Finding[]
  /** The same for writes. */
  repeatedWrites: Finding[]
  /** Statements that ran more than once with the same values. */
  duplicates: Finding[]
}

const COMPARED = { style: 'exact', maxValueLength: 10_000, maxLength: 1_000_000 } as const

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

class Collector {
  readonly #settings: Settings
  readonly #seen = new Map<Facts, Statement | undefined>()
  readonly #identical = new Map<string, Finding>()
  readonly #loops: Loops

  constructor(settings: Settings, threshold: number) {
    this.#settings = settings
    this.#loops = new Loops(
      threshold,
      (facts) => wholeStatementOf(facts, settings),
      Number.POSITIVE_INFINITY,
    )
  }

  started(facts: Facts): void {
    this.#seen.set(facts, undefined)
  }

  ended(facts: Facts): void {
    const statement = wholeStatementOf(facts, this.#settings)
    this.#seen.set(facts, statement)
    if (!this.#loops.isOwnCall(facts)) return
    this.#loops.add(facts, statement)
    const digest = digestOf(facts)
    const same = this.#identical.get(digest) ?? findingOf(statement, { count: 0, totalMs: 0 })
    this.#identical.set(digest, same)
    same.count++
    same.totalMs += facts.durationMs
  }

  captureOf(result: unknown): Capture {
    return {
      result,
      statements: Array.from(
        this.#seen,
        ([facts, ended]) => ended ?? wholeStatementOf(facts, this.#settings),
      ),
      nPlusOne: this.#loops.findings('reads'),
      repeatedWrites: this.#loops.findings('writes'),
      duplicates: [...this.#identical.values()]
        .filter(({ count }) => count > 1)
        .sort((a, b) => b.count - a.count),
    }
  }
}

export async function capture(
  settings: Settings,
  fn: () => unknown,
  threshold: number,
): Promise<Capture> {
  let collector: Collector | undefined = new Collector(settings, threshold)
  const observer: ScopeObserver = {
    monitor: settings.monitor,
    started: (facts) => collector?.started(facts),
    ended: (facts) => collector?.ended(facts),
    get done() {
      return collector === undefined
    },
  }
  const layer = new NewLayer({})
  layer.observers = [observer]
  try {
    const result = await inScope(nestedScope(currentScope() ?? EMPTY_SCOPE, layer), fn)
    return Object.defineProperty(collector.captureOf(result), NEEDS, {
      value: needsUnder(settings),
    })
  } finally {
    // Sockets and timers that were made inside keep the scope alive.
    collector = undefined
    layer.state = 'ended'
  }
}

/** Of the real values, since redacted ones all look alike. Tracing comments differ on each call. */
function digestOf({ text, values, decode }: Facts): string {
  const template = parseTemplate(withoutComments(text.template.sql, text.dialect), text.dialect)
  return hash('sha256', fill(template, values, { ...COMPARED, decode }).sql, 'base64')
}
