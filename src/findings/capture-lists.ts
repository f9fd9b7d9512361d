// A capture's lists by kind.
import type { StatementRecord } from '../core/life/record.js'
import type { Finding } from '../core/types.js'
import type { Found } from './analysis.js'
import { isNPlusOne } from './kinds.js'
import { keyOf } from './look-ups.js'
import { isOwnCall, type Piece } from './piece.js'
import { callOf, whereOf } from './wording.js'

export const loopsAmong = (findings: readonly Finding[]) => ({
  nPlusOne: findings.filter(isNPlusOne),
  repeatedWrites: findings.filter(({ kind }) => kind === 'repeated-write'),
})

/** Each statement that ran twice with the same values, be that a fault or not. The most frequent first. */
export function repeatsIn(piece: Piece): Found[] {
  const groups = new Map<string, [StatementRecord, ...StatementRecord[]]>()
  for (const statement of piece.statements) {
    if (!isOwnCall(statement) || piece.repeatsOf(statement) < 2) continue
    const key = statement.text.fingerprint + keyOf(piece.valuesOf(statement) ?? [])
    if (!groups.get(key)?.push(statement)) groups.set(key, [statement])
  }
  return [...groups]
    .filter(([, { length }]) => length > 1)
    .sort(([, a], [, b]) => b.length - a.length)
    .map(([key, group]) => {
      const [sample] = group
      const callSite = sample.callSite?.at
      return {
        kind: 'duplicate',
        severity: 'slow',
        message: `This code ran ${callOf(sample)} ${group.length} times with the same values${whereOf(sample.callSite)}.`,
        fix: 'Run it once.',
        sql: sample.text.shape,
        fingerprint: sample.text.fingerprint,
        count: group.length,
        totalMs: group.reduce((sum, { durationMs }) => sum + durationMs, 0),
        ...(callSite && { callSite }),
        sample,
        key,
      }
    })
}
