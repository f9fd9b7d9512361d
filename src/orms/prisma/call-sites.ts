import { hasMethod } from '../../base/objects.js'
import { type Method, wrap } from '../../base/wrap.js'
import type { Site, SiteFinder } from '../../core/life/call-site.js'
import { contexts } from '../../core/life/scope.js'
import type { Client } from './internals.js'
import { monitorOf } from './origin.js'

const STARTS = new Set<PropertyKey>(['then', 'catch', 'finally', 'requestTransaction'])
const RAW = /^\$(?:query|execute)Raw/

// A Prisma call starts only when it is awaited, and by then the application's line has left the stack.
// So its site is taken when its promise is made.

/** Makes the calls of a client, and of all that share its engine, note where they are made. */
export function noteCallSites({ _originalClient: original, _engine: engine }: Client): void {
  if (!hasMethod(original, '_createPrismaPromise')) return
  wrap(
    original,
    '_createPrismaPromise',
    (create) =>
      function (this: Partial<Client> | undefined, start: Method, ...rest) {
        const recorder = this?._extensions && monitorOf(this._extensions, engine)
        // What an extension does for a call keeps that call's site.
        if (!recorder?.sites || contexts.getStore()?.site !== undefined)
          return create.call(this, start, ...rest)
        const site = recorder.sites.find()
        return create.call(this, (...args: unknown[]) => at(site, () => start(...args)), ...rest)
      },
  )
}

/** The same for a transaction's client, which makes its promises with a function of its own. */
export function withCallSites<Transaction extends object>(
  tx: Transaction,
  sites: SiteFinder,
): Transaction {
  return new Proxy(tx, {
    get(target, key) {
      const value = Reflect.get(target as object, key)
      if (typeof key !== 'string' || key.startsWith('_')) return value
      if (RAW.test(key) && typeof value === 'function') return noting(value.bind(target), sites)
      return typeof value?.findMany === 'function' ? modelWithCallSites(value, sites) : value
    },
  })
}

const modelWithCallSites = (model: object, sites: SiteFinder) =>
  new Proxy(model, {
    get(target, key) {
      const value = Reflect.get(target, key)
      return typeof value === 'function' && key !== 'constructor' ? noting(value, sites) : value
    },
  })

const at = (site: Site | undefined, call: () => unknown) =>
  contexts.run({ ...(contexts.getStore() ?? { scope: undefined }), site: site ?? null }, call)

const noting = (method: Method, sites: SiteFinder): Method =>
  function (...args) {
    const result = method.apply(this, args)
    if (result?.[Symbol.toStringTag] !== 'PrismaPromise') return result
    const site = sites.find()
    return new Proxy(result, {
      get(target, key) {
        const value = Reflect.get(target, key)
        if (typeof value !== 'function' || key === 'constructor') return value
        // The other methods are relations: user.findUnique(…).posts().
        if (!STARTS.has(key)) return noting(value, sites)
        return (...callbacks: unknown[]) => {
          // The call starts at its site, but what the application does next has a site of its own.
          if (key === 'requestTransaction') return at(site, () => value.apply(target, callbacks))
          const started = at(site, () => target.then()) as Record<PropertyKey, Method>
          return started[key]?.(...callbacks)
        }
      },
    })
  }
