import { safely } from '../../base/hook.js'
import { AbortWatch, after } from '../../base/signals.js'
import { StatementCancelledError } from '../../core/errors.js'
import type { Caller, Scope } from '../../core/life/facts.js'
import { abortedSignal, EMPTY_SCOPE, tagsOf } from '../../core/life/scope.js'
import { Expiry } from './expiry.js'
import { followBatch, isMergeable, type Request } from './internals.js'
import { type Origin, withOrigin } from './origin.js'

/** One Prisma call that a monitor records. */
export interface Member extends Origin {
  /** Rejects this call alone. */
  leave?: (error: unknown) => void
}

/** Runs the requests that Prisma has gathered from one tick, each statement under its own caller. `timeoutMs` is the client's for a transaction. */
export function runBatch(
  requests: readonly Request[],
  members: readonly (Member | undefined)[],
  timeoutMs: number | undefined,
  load: () => Promise<unknown>,
): Promise<unknown> {
  const first = members.find((member) => member !== undefined)
  if (!first) return load()
  const { recorder } = first
  const nobody = {
    ...first.caller,
    operation: undefined,
    scope: undefined,
    callSite: undefined,
    narrowing: undefined,
    lostFilter: undefined,
    outline: undefined,
  }
  let callers: Caller[] = members.map((member) => member?.caller ?? nobody)
  const sameScope = callers.every(({ scope }) => scope === first.caller.scope)
  const mergeable = requests.every(isMergeable)
  let scope = sameScope ? first.caller.scope : commonScope(callers)
  let unsubscribe: (() => void) | undefined

  if (mergeable && !sameScope) {
    // These calls share a statement or a transaction, so it is stopped only when all have left.
    const all = leaveTogether(members)
    const stops = { signals: [all.signal], timeoutMs: longestTimeout(members) }
    unsubscribe = all.unsubscribe
    scope = { ...commonScope(callers), ...stops }
    callers = callers.map((caller) => ({
      ...caller,
      scope: { ...(caller.scope ?? EMPTY_SCOPE), ...stops },
    }))
  }

  const agreed = (read: (caller: Caller) => unknown) =>
    members.every((each) => !each || read(each.caller) === read(first.caller))
  const operation = agreed((each) => each.operation) ? first.caller.operation : undefined
  // With call sites off, only some calls have one.
  const sampled = sameScope && !recorder.sites
  const callSite = agreed((caller) => caller.callSite?.at)
    ? first.caller.callSite
    : callers.find((caller) => sampled && caller.callSite)?.callSite
  const outline = operation && first.caller.outline
  const lostFilter = agreed((each) => each.lostFilter) ? first.caller.lostFilter : undefined
  const merged = { ...nobody, operation, callSite, outline, lostFilter, scope, shared: true }
  // For a statement of one of the calls, where Prisma does not show which: it goes to no capture.
  const unknown = {
    ...merged,
    scope: sameScope || !scope ? scope : { ...scope, observers: [] },
    shared: false,
  }
  const { transaction } = requests[0] ?? {}
  const caller =
    transaction?.kind === 'batch' ? { ...merged, operation: '$transaction', shared: false } : merged
  const alike = requests.every(({ action }) => action.startsWith('findUnique'))
  const current = followBatch(requests)
  const followAll: Origin['follow'] = (statement) => {
    for (const each of members) each?.follow?.(statement)
  }
  // Calls that Prisma does not merge run one by one, and always in a transaction.
  const member = (inTransaction: boolean): Origin => {
    const index = (inTransaction ? current() : undefined) ?? -1
    const otherwise = !inTransaction || (transaction && alike) ? merged : unknown
    const { handed, follow } = members[index] ?? {
      follow: otherwise === merged ? followAll : undefined,
    }
    return { recorder, caller: callers[index] ?? otherwise, handed, follow }
  }
  const expiry =
    transaction?.kind === 'batch' ? new Expiry(transaction.timeout ?? timeoutMs) : undefined
  const result = withOrigin({ recorder, caller, member, expiry, engine: first.engine }, load)
  if (expiry) result.catch(safely((error) => expiry.failed(error), recorder))
  return unsubscribe ? result.finally(safely(unsubscribe, recorder)) : result
}

/** Lets each call go at its own signal or timeout. The returned signal aborts after the last one. */
function leaveTogether(members: readonly (Member | undefined)[]) {
  const controller = new AbortController()
  const staying = new Set(members.keys())
  const cleanUps = members.map((member, index) => {
    const scope = member?.caller.scope
    const leave = (error: unknown) => {
      member?.leave?.(error)
      if (staying.delete(index) && staying.size === 0) controller.abort(error)
    }
    const aborted = abortedSignal(scope)
    if (aborted) leave(aborted.reason)
    const watches = (scope?.signals ?? []).map((each) => new AbortWatch(each, { aborted: leave }))
    const timedOut = () => leave(new StatementCancelledError('timeout', { confirmed: false }))
    const timer = after(scope?.timeoutMs, timedOut)
    return () => {
      for (const watch of watches) watch.remove()
      clearTimeout(timer)
    }
  })
  const unsubscribe = () => {
    for (const cleanUp of cleanUps) cleanUp()
  }
  return { signal: controller.signal, unsubscribe }
}

const longestTimeout = (members: readonly (Member | undefined)[]) =>
  members.reduce((longest, member) => {
    const own = member?.recorder.timeoutIn(member.caller.scope)
    return Math.max(longest, own ?? Number.POSITIVE_INFINITY)
  }, 0)

/** What all the callers agree on. Each of their captures gets the statement. */
function commonScope(callers: readonly Caller[]): Scope {
  const scopes = callers.map(({ scope }) => scope ?? EMPTY_SCOPE)
  const [{ ignoredBy } = EMPTY_SCOPE] = scopes
  const [tags = {}, ...others] = scopes.map(tagsOf)
  const agreed = Object.entries(tags).filter(([name, value]) =>
    others.every((each) => each[name] === value),
  )
  return {
    ...EMPTY_SCOPE,
    tags: Object.fromEntries(agreed),
    ignoredBy: ignoredBy.filter((each) => scopes.every((scope) => scope.ignoredBy.includes(each))),
    // A caller that accepts a kind must not get it for the company that it has had.
    allowed: [...new Set(scopes.flatMap(({ allowed = [] }) => allowed))],
    observers: [...new Set(scopes.flatMap((scope) => scope.observers))],
  }
}
