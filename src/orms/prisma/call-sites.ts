import { attempt } from '../../base/hook.js'
import { type Method, wrap } from '../../base/wrap.js'
import type { Site } from '../../core/life/call-site.js'
import { contexts, currentScope } from '../../core/life/scope.js'
import type { Recorder } from '../../core/recording/recorder.js'
import { LARGE } from '../../core/recording/site-sampler.js'
import type { Client } from './internals.js'
import { lostFilterOf } from './lost-filter.js'
import { narrowingIn } from './notes.js'
import { monitorOf } from './origin.js'

const STARTS = new Set<PropertyKey>(['then', 'catch', 'finally', 'requestTransaction'])
const MAY_CHANGE_ALL = /^(?:update|delete)Many/
const RAW = /^\$(?:query|execute)Raw/

// A Prisma call starts only when it is awaited, and by then the application's line has left the stack.
// So its site is taken when its promise is made.

/** What Prisma says of a model's call as it makes its promise. A raw call has none. */
interface Operation {
  readonly model?: string
  readonly action?: string
  readonly args?: { readonly where?: unknown; readonly skip?: unknown }
}

/**
 * A call's site, `null` if that cannot be told, and `undefined` if it is not wanted. With call sites off,
 * it is wanted only for a call that may become a finding.
 */
function siteFor(
  { sites, sampler }: Recorder,
  operation: Operation | undefined,
  above: Method,
  leaves = false,
) {
  const scope = currentScope()
  const { model, action, args } = operation ?? {}
  if (!sites && !leaves) {
    if (!sampler.analyses(scope)) return undefined
    if (action !== undefined && !isSuspect(action, args))
      return sampler.siteOfCall(
        scope,
        `${model}.${action} ${Object.keys(args?.where ?? {})}`,
        above,
      )
  }
  return sampler.finder.find(above) ?? null
}

const isSuspect = (action: string, args: Operation['args']): boolean =>
  MAY_CHANGE_ALL.test(action) ||
  (typeof args?.skip === 'number' && args.skip >= LARGE) ||
  (narrowingIn(args) ?? lostFilterOf(action, args)) !== undefined

/** Makes the calls of a client, and of all that share its engine, note where they are made. */
export function noteCallSites({ _originalClient: original, _engine: engine }: Client): void {
  wrap(
    original,
    '_createPrismaPromise',
    (create, hooked) =>
      function (this: Partial<Client> | undefined, start: Method, ...rest) {
        const operation: Operation | undefined = rest[0]
        const context = contexts.getStore()
        // What an extension does for a call keeps that call's site.
        const recorder =
          context?.site === undefined && this?._extensions && monitorOf(this._extensions, engine)
        const leaves = context?.scope?.callback?.on(engine) !== undefined
        const site = recorder ? siteFor(recorder, operation, hooked, leaves) : undefined
        if (site === undefined) return create.call(this, start, ...rest)
        return create.call(this, (...args: unknown[]) => at(site, () => start(...args)), ...rest)
      },
  )
}

/** The same for a transaction's client, which makes its promises with a function of its own. */
export function withCallSites<Transaction extends object>(
  tx: Transaction,
  recorder: Recorder,
): Transaction {
  return new Proxy(tx, {
    get(target, key) {
      const value = Reflect.get(target as object, key)
      if (typeof key !== 'string' || key.startsWith('_')) return value
      if (RAW.test(key) && typeof value === 'function') return noting(value.bind(target), recorder)
      return typeof value?.findMany === 'function'
        ? modelWithCallSites(value, key, recorder)
        : value
    },
  })
}

const modelWithCallSites = (delegate: object, model: string, recorder: Recorder) =>
  new Proxy(delegate, {
    get(target, key) {
      const value = Reflect.get(target, key)
      if (typeof value !== 'function' || key === 'constructor') return value
      return noting(value, recorder, { model, action: String(key) })
    },
  })

const at = (site: Site | null, call: () => unknown) =>
  contexts.run({ ...(contexts.getStore() ?? { scope: undefined }), site }, call)

const noting = (method: Method, recorder: Recorder, operation?: Operation): Method =>
  function calling(...args) {
    const result = method.apply(this, args)
    if (result?.[Symbol.toStringTag] !== 'PrismaPromise') return result
    const site = attempt(
      () => siteFor(recorder, { ...operation, args: args[0] }, calling),
      recorder,
    )
    if (site === undefined) return result
    return new Proxy(result, {
      get(target, key) {
        const value = Reflect.get(target, key)
        if (typeof value !== 'function' || key === 'constructor') return value
        // The other methods are relations: user.findUnique(…).posts().
        if (!STARTS.has(key)) return noting(value, recorder)
        return (...callbacks: unknown[]) => {
          // The call starts at its site, but what the application does next has a site of its own.
          if (key === 'requestTransaction') return at(site, () => value.apply(target, callbacks))
          const started = at(site, () => target.then()) as Record<PropertyKey, Method>
          return started[key]?.(...callbacks)
        }
      },
    })
  }
