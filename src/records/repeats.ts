import { hash } from 'node:crypto'
import type { Facts } from '../core/life/facts.js'
import type { Finding, Statement } from '../core/types.js'
import { findingOf } from '../findings/detector.js'
import { callOf } from '../findings/wording.js'
import { fill } from '../sql/fill.js'
import { withoutComments } from '../sql/mask.js'
import { parseTemplate } from '../sql/template.js'

const COMPARED = { style: 'exact', maxValueLength: 10_000, maxLength: 1_000_000 } as const

/** A capture's `duplicates`: any statement that ran twice with the same values, be that a fault or not. */
export class Repeats {
  readonly #seen = new Map<
    string,
    { sample: Statement; line: Facts['caller']['site']; count: number; totalMs: number }
  >()

  add(facts: Facts, sample: Statement): void {
    const digest = digestOf(facts)
    const same = this.#seen.get(digest) ?? { sample, line: facts.caller.site, count: 0, totalMs: 0 }
    this.#seen.set(digest, same)
    same.count++
    same.totalMs += facts.durationMs
  }

  list(): Finding[] {
    return [...this.#seen.values()]
      .filter(({ count }) => count > 1)
      .sort((a, b) => b.count - a.count)
      .map((each) => {
        const did = `ran ${callOf(each.sample)} ${each.count} times with the same values`
        return findingOf({ ...each, kind: 'duplicate', did, fix: 'Run it once.' }, undefined)
      })
  }

  clear(): void {
    this.#seen.clear()
  }
}

/** The digest takes the real values, since redacted ones look alike, and leaves tracing comments out. */
function digestOf({ text, values, decode }: Facts): string {
  const template = parseTemplate(withoutComments(text.template.sql, text.dialect), text.dialect)
  return hash('sha256', fill(template, values, { ...COMPARED, decode }).sql, 'base64')
}
