// What only Kysely shows of a statement: that its rows are dropped, or that it has left a transaction.

import * as kysely from 'kysely'
import { attempt } from '../../base/hook.js'
import { shared } from '../../base/shared.js'
import { type Method, wrap } from '../../base/wrap.js'
import type { Site } from '../../core/life/call-site.js'
import type { Execution } from '../../core/life/execution.js'
import type { SqlText } from '../../core/life/sql-text.js'
import type { Recorder } from '../../core/recording/recorder.js'
import { DISCARDED } from '../../core/recording/suspicion.js'
import { selectBuilderPrototype } from './internals.js'
import { findUnscoped } from './unscoped.js'

const now = shared('kysely.signs', () => ({
  /** `executeTakeFirst` is making its statement. */
  takesFirst: false,
  /** Is called if the executor that is being asked for a connection is not a transaction's. */
  onBorrow: undefined as (() => void) | undefined,
}))

/** A text's line when it first ran. Once it has discarded rows, each call takes its own. */
const firstLines = new WeakMap<SqlText, Site | undefined>()

export function tapSigns(): void {
  wrap(selectBuilderPrototype(), 'executeTakeFirst', takingFirst)
  wrap(
    kysely.DefaultConnectionProvider.prototype,
    'provideConnection',
    (provide) =>
      function (...args) {
        now.onBorrow?.()
        return provide.apply(this, args)
      },
  )
}

const takingFirst = (execute: Method): Method =>
  function (...args) {
    now.takesFirst = true
    try {
      return execute.apply(this, args)
    } finally {
      now.takesFirst = false
    }
  }

export function watchRows({ suspicion }: Recorder, execution: Execution): void {
  const { takesFirst } = now
  const { caller, text } = execution
  now.takesFirst = false
  if (!takesFirst || execution.ended || !suspicion.searches(caller.scope)) return
  const known = firstLines.has(text.plain)
  const line = caller.line ?? (known ? firstLines.get(text.plain) : suspicion.lines.find())
  if (!known) firstLines.set(text.plain, line)
  const ended = () => {
    const { rows: fetched = 0, state } = execution
    if (fetched < DISCARDED.rows || state !== 'ok') return
    firstLines.delete(text.plain)
    const sign = { fetched, returned: 1, cause: 'executeTakeFirst()', line }
    suspicion.notice(caller.scope, execution, { kind: 'discarded-rows', ...sign })
  }
  execution.tiedTo({ remove: ended })
}

/** Runs `ask`, which gets a connection from `client` for a statement or a transaction. */
export function borrowing<Result>(
  recorder: Recorder,
  execution: Execution,
  client: object,
  ask: () => Result,
): Result {
  const { suspicion } = recorder
  const { caller } = execution
  if (caller.scope === undefined) {
    const asked = ask()
    attempt(() => findUnscoped(recorder, execution, client), recorder)
    return asked
  }
  const callback = caller.scope.callback?.on(client)
  if (!callback) return ask()
  const left = () => {
    now.onBorrow = undefined
    caller.line ??= suspicion.lines.find()
    suspicion.leaves(execution, callback)
  }
  now.onBorrow = left
  try {
    return ask()
  } finally {
    now.onBorrow = undefined
  }
}
