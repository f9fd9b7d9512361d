// A monitor's side of `sql-monitor check`. It appends to a file at once, since its process may be killed.
import { after } from '../base/signals.js'
import { idOf, nextSerial } from '../core/ids.js'
import type { Facts } from '../core/life/facts.js'
import { sourceOf } from '../core/life/plan-source.js'
import { outsideScope, tagsOf } from '../core/life/scope.js'
import type { Core } from '../core/recording/core.js'
import { advise } from '../core/server/explain.js'
import type { Advice, MergedFinding } from '../core/types.js'
import { boundedShape, type MergedFindings, rowOf } from '../records/merged-findings.js'
import { mayLackIndex } from '../sql/look-up.js'

/** The variable in which `check` names the folder for the reports. */
export const CHECK_FOLDER = 'SQL_MONITOR_CHECK'

const MAX_HOLD_MS = 1000
const MAX_SHAPES = 20_000

export interface Shape {
  fingerprint: string
  sql: string
  route?: string | undefined
  callSite?: string | undefined
}

/** One line of a report. A later one for the same request or shape replaces the earlier. */
export type Entry =
  | { saw: 'statement' | 'request' }
  | { request: number; findings: MergedFinding[] }
  | { shape: Shape; advice?: Advice }

export function reportToCheck(folder: string, core: Core, merged: MergedFindings): void {
  const { settings, recorder, observers } = core
  const fs = process.getBuiltinModule('node:fs')
  const file = `${folder}/${idOf({ serial: nextSerial() })}.report`
  const guarded = (action: () => void) => {
    try {
      action()
    } catch (error) {
      // A process that outlives the check has nobody to tell.
      if (fs.existsSync(folder)) recorder.report(error)
    }
  }
  const write = (entry: Entry) =>
    guarded(() => fs.appendFileSync(file, `${JSON.stringify(entry)}\n`))
  const seen = new Set<string>()
  const isNew = (key: string) => !seen.has(key) && seen.size < MAX_SHAPES && Boolean(seen.add(key))
  let planning: Promise<void> | undefined

  const plan = (statement: Facts) => {
    const { text, caller } = statement
    const { fingerprint } = text
    const planned = `${folder}/${fingerprint}.planned`
    if (fs.existsSync(planned)) return
    const { route } = tagsOf(caller.scope)
    const shape = {
      fingerprint,
      sql: boundedShape(text.shape),
      route: route?.toString(),
      callSite: caller.line?.at,
    }
    const source = sourceOf(statement)
    write({ shape })
    const ask = async () => {
      const advice = await advise(source, settings, { anySize: true })
      write({ shape, advice })
      if (advice.outcome === 'ok') guarded(() => fs.writeFileSync(planned, ''))
      if (planning === own) planning = undefined
    }
    const own: Promise<void> = outsideScope(() => (planning ?? Promise.resolve()).then(ask))
    planning = own
  }

  observers.add({
    ended(statement) {
      const { text, caller, state } = statement
      if (isNew('statement')) write({ saw: 'statement' })
      if (caller.scope?.observers.some(({ serial }) => serial) && isNew('request'))
        write({ saw: 'request' })
      if (
        state === 'ok' &&
        !seen.has(text.fingerprint) &&
        mayLackIndex(text.shape) &&
        isNew(text.fingerprint)
      )
        plan(statement)
    },
  })
  const progress: MergedFindings['onProgress'] = (request, findings) =>
    write({ request, findings: findings.map((each) => rowOf(each, request)) })
  merged.onProgress = progress
  // A test's tables and its worker may be gone a moment after its last statement, so that waits for its
  // plan. One inside a transaction does not, since the plan may wait for the transaction's locks.
  const holdBack = ({ connection }: Facts) => {
    const pending = connection?.transaction ? undefined : planning
    return (
      pending &&
      new Promise<void>((resolve) => {
        const timer = after(MAX_HOLD_MS, resolve)
        pending.then(resolve).then(() => clearTimeout(timer))
      })
    )
  }
  recorder.holdBack = holdBack
}
