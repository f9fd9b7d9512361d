import { callSite } from '../../core/call-site.js'
import { contexts, currentScope } from '../../core/scope.js'
import type { Method } from '../../drivers/wrap.js'

const STARTS = new Set<PropertyKey>(['then', 'catch', 'finally', 'requestTransaction'])
const RAW = /^\$(?:query|execute)Raw/

/**
 * The client, with each call noting where it was made. A Prisma call starts only when it is awaited,
 * and by then the application's line has left the stack.
 */
export function withCallSites<Client extends object>(client: Client): Client {
  return new Proxy(client, {
    get(target, key) {
      const value = Reflect.get(target as object, key)
      if (typeof key !== 'string' || key.startsWith('_')) return value
      if (key === '$transaction') return transactionWithCallSites(value.bind(target))
      if (key === '$extends')
        return (extension: object) => withCallSites(value.call(target, extension))
      if (RAW.test(key)) return noting(value.bind(target))
      return typeof value?.findMany === 'function' ? modelWithCallSites(value) : value
    },
  })
}

const modelWithCallSites = (model: object) =>
  new Proxy(model, {
    get(target, key) {
      const value = Reflect.get(target, key)
      return typeof value === 'function' && key !== 'constructor' ? noting(value) : value
    },
  })

const at = (site: string | undefined, call: () => unknown) =>
  contexts.run({ scope: currentScope(), callSite: site }, call)

const transactionWithCallSites =
  (transaction: Method): Method =>
  (input, ...rest) => {
    const given = typeof input === 'function' ? (tx: object) => input(withCallSites(tx)) : input
    return at(callSite(), () => transaction(given, ...rest))
  }

const noting = (method: Method): Method =>
  function (...args) {
    const result = method.apply(this, args)
    if (result?.[Symbol.toStringTag] !== 'PrismaPromise') return result
    const site = callSite()
    return new Proxy(result, {
      get(target, key) {
        const value = Reflect.get(target, key)
        if (typeof value !== 'function' || key === 'constructor') return value
        // The other methods are relations: user.findUnique(…).posts().
        if (!STARTS.has(key)) return noting(value)
        return (...callbacks: unknown[]) => {
          // The call starts at its site, but what the application does next has a site of its own.
          if (key === 'requestTransaction') return at(site, () => value.apply(target, callbacks))
          const started = at(site, () => target.then()) as Record<PropertyKey, Method>
          return started[key]?.(...callbacks)
        }
      },
    })
  }
