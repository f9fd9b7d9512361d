// A monitor's side of `sql-monitor check`. It appends to a file at once, since its process may be killed.
import { idOf, nextSerial } from '../core/ids.js'
import type { Facts } from '../core/life/facts.js'
import type { StatementRecord } from '../core/life/record.js'
import { tagsOf } from '../core/life/scope.js'
import type { Core } from '../core/recording/core.js'
import type { Advice, MergedFinding } from '../core/types.js'
import { MISSING_INDEX } from '../findings/kinds.js'
import {
  boundedShape,
  type MergedFindings,
  rowOf,
  type Source,
} from '../records/merged-findings.js'
import { mayLackIndex } from '../sql/look-up.js'
import { Planner } from './planner.js'

const MAX_SHAPES = 20_000

export interface Shape {
  fingerprint: string
  sql: string
  route?: string | undefined
  callSite?: string | undefined
}

/** One line of what a process tells `check` or `dev`. A later one for the same request or shape replaces the earlier. */
export type Entry =
  | Sign
  | { request: number; findings: MergedFinding[]; pattern?: string | undefined }
  | { shape: Shape; advice?: Advice }

/** What tells why a run has shown no statement. A `request` is one with a statement, and a `response` any. */
export type Sign =
  | { saw: 'statement' | 'request' | 'response' | 'client' }
  | { loaded: string }
  | { warning: string }

/** Returns a function that appends to a new report. */
export function reportIn(folder: string, onError: (error: unknown) => void) {
  const file = `${folder}/${idOf({ serial: nextSerial() })}.report`
  return (entry: Entry) => append(folder, file, `${JSON.stringify(entry)}\n`, onError)
}

function append(folder: string, file: string, text: string, onError: (error: unknown) => void) {
  const fs = process.getBuiltinModule('node:fs')
  try {
    fs.appendFileSync(file, text)
  } catch (error) {
    // A process that outlives the check has nobody to tell.
    if (fs.existsSync(folder)) onError(error)
  }
}

export function reportToCheck(folder: string, core: Core, merged: MergedFindings): void {
  const { settings, recorder, observers, reporter } = core
  const fs = process.getBuiltinModule('node:fs')
  const write = reportIn(folder, reporter.report)
  const seen = new Set<string>()
  const isNew = (key: string) => !seen.has(key) && seen.size < MAX_SHAPES && Boolean(seen.add(key))
  const planner = new Planner(settings)

  const plan = (statement: Facts, record: StatementRecord) => {
    const { text, caller } = statement
    const { fingerprint } = text
    const planned = `${folder}/${fingerprint}.planned`
    if (fs.existsSync(planned)) return void seen.add(fingerprint)
    const { route } = tagsOf(caller.scope)
    const shape = {
      fingerprint,
      sql: boundedShape(text.shape),
      route: route?.toString(),
      callSite: caller.callSite?.at,
    }
    write({ shape })
    planner.add(statement, {
      record,
      begins: () => isNew(fingerprint),
      done(advice) {
        write({ shape, advice })
        if (advice.outcome === 'ok') append(folder, planned, '', reporter.report)
      },
    })
  }

  observers.add({
    ended(statement, record) {
      const { text, caller, state } = statement
      if (isNew('statement')) write({ saw: 'statement' })
      if (caller.scope?.observers.some(({ role }) => role === 'request') && isNew('request'))
        write({ saw: 'request' })
      const known = seen.has(text.fingerprint) || seen.size >= MAX_SHAPES || planner.has(statement)
      const allowed = record.allowed?.includes(MISSING_INDEX)
      if (state === 'ok' && !known && !allowed && mayLackIndex(text.shape)) plan(statement, record)
      planner.ended(statement)
    },
  })
  const reported = new WeakMap<Source, string>()
  const progress: MergedFindings['onProgress'] = (request, findings, final) => {
    // A loop is written when it shows and when its request ends, and not at each call.
    const keys = findings
      .map(({ key }) => key)
      .sort()
      .join()
    if (!final && keys === (reported.get(request) ?? '')) return
    reported.set(request, final ? '' : keys)
    write({
      request: request.part,
      pattern: request.pattern,
      findings: findings.map((found) => rowOf(found, request.serial)),
    })
  }
  merged.onProgress = progress
  recorder.holdBack = planner.holdBack
}
