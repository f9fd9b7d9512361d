import { hash } from 'node:crypto'
import type { Facts, ScopeObserver } from '../core/life/facts.js'
import { currentScope, EMPTY_SCOPE, inScope } from '../core/life/scope.js'
import { statementOf } from '../core/life/views.js'
import type { Settings } from '../core/settings.js'
import type { Finding, Statement } from '../core/types.js'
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

class Collector {
  readonly #settings: Settings
  readonly #seen = new Map<Facts, Statement | undefined>()
  readonly #identical = new Map<string, Finding>()
  readonly #loops: Loops

  constructor(settings: Settings, threshold: number) {
    this.#settings = settings
    this.#loops = new Loops(
      threshold,
      (facts) => statementOf(facts, settings),
      Number.POSITIVE_INFINITY,
    )
  }

  started(facts: Facts): void {
    this.#seen.set(facts, undefined)
  }

  ended(facts: Facts): void {
    const statement = statementOf(facts, this.#settings)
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
        ([facts, ended]) => ended ?? statementOf(facts, this.#settings),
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
  }
  const outer = currentScope() ?? EMPTY_SCOPE
  try {
    return collector.captureOf(
      await inScope({ ...outer, observers: [...outer.observers, observer] }, fn),
    )
  } finally {
    // Sockets and timers that were made inside keep the scope alive.
    collector = undefined
  }
}

/** Of the real values, since redacted ones all look alike. Tracing comments differ on each call. */
function digestOf({ text, values, decode }: Facts): string {
  const template = parseTemplate(withoutComments(text.template.sql, text.dialect), text.dialect)
  return hash('sha256', fill(template, values, { ...COMPARED, decode }).sql, 'base64')
}
