// What only Kysely shows of a statement: that its rows are dropped, or that it has left a transaction.

import { shared } from '../../base/shared.js'
import type { Method } from '../../base/wrap.js'
import type { Execution } from '../../core/life/execution.js'
import { Recorder } from '../../core/recording/recorder.js'

const now = shared('kysely.notes', () => ({
  /** `executeTakeFirst` is making its statement. */
  takesFirst: false,
  /** Is called if the executor that is being asked for a connection is not a transaction's. */
  onBorrow: undefined as (() => void) | undefined,
}))

const TAKES_FIRST = { cause: 'executeTakeFirst()', returned: 1 }
/** What `eb.and()` leaves of an object whose fields are all undefined. It does not tell their names. */
const NO_FILTER = / where (?:1 = 1|true)(?: order by | limit |$)/

/** Only an executor that is not a transaction's asks the driver for a connection. */
export const noticingBorrow = (acquire: Method): Method =>
  function (...args) {
    now.onBorrow?.()
    return acquire.apply(this, args)
  }

export const takingFirst = (execute: Method): Method =>
  function (...args) {
    now.takesFirst = true
    try {
      return execute.apply(this, args)
    } finally {
      now.takesFirst = false
    }
  }

/** Call for each statement, as it begins. */
export function noteNarrowing({ sampler }: Recorder, execution: Execution): void {
  const { takesFirst } = now
  const { caller, text } = execution
  now.takesFirst = false
  if (!takesFirst || execution.ended || !sampler.analyses(caller.scope)) return
  caller.narrowing = TAKES_FIRST
  if (NO_FILTER.test(text.sql)) caller.lostFilter = ''
}

/** Runs `ask`, which gets a connection from `client` for a statement or a transaction. */
export function borrowing<Result>(execution: Execution, client: object, ask: () => Result): Result {
  const { caller } = execution
  const callback = caller.scope?.callback?.on(client)
  if (!callback) return ask()
  const left = () => {
    now.onBorrow = undefined
    caller.callSite ??= Recorder.of(execution).sampler.finder.find()
    execution.leaves(callback)
  }
  now.onBorrow = left
  try {
    return ask()
  } finally {
    now.onBorrow = undefined
  }
}
