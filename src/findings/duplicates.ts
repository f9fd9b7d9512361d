import { hash } from 'node:crypto'
import type { Facts } from '../core/life/facts.js'
import type { Finding } from '../core/types.js'
import { fill } from '../sql/fill.js'
import { withoutComments } from '../sql/mask.js'
import { parseTemplate } from '../sql/template.js'
import { type DetectorKind, findingOf } from './detector.js'

const COMPARED = { style: 'exact', maxValueLength: 10_000, maxLength: 1_000_000 } as const

/** A statement that ran more than once with the same values. */
export const duplicates: DetectorKind = {
  capturesOnly: true,
  couldFind: (_, { repeats }) => repeats > 1,
  create({ sampleOf }) {
    const seen = new Map<string, Finding>()
    return {
      see(facts, copy) {
        const digest = digestOf(facts)
        const same =
          seen.get(digest) ??
          findingOf('duplicate', copy ?? sampleOf(facts), { count: 0, totalMs: 0 })
        seen.set(digest, same)
        same.count++
        same.totalMs += facts.durationMs
        return same.count === 2 ? same : undefined
      },
      findings: () => [...seen.values()].filter(({ count }) => count > 1),
    }
  },
}

/** The digest takes the real values, since redacted ones look alike, and leaves tracing comments out. */
function digestOf({ text, values, decode }: Facts): string {
  const template = parseTemplate(withoutComments(text.template.sql, text.dialect), text.dialect)
  return hash('sha256', fill(template, values, { ...COMPARED, decode }).sql, 'base64')
}
