// Makes a module's classes and functions show each client that they make.
import { attempt, type Method, safely } from '../base/hook.js'
import { shared } from '../base/shared.js'
import type { Maker } from '../drivers/known/makers.js'
import { loadedMakers } from '../drivers/loaded-makers.js'

/** `name` is that of the package. */
export type SeeClient = (client: object, name: string) => void

const proxies = shared('auto.proxies', () => new WeakSet<object>())

/** Returns the exports to use. */
export function hookExports(maker: Maker, exports: object, see: SeeClient): object {
  if (typeof exports === 'function' && maker.exports.includes('default'))
    return showing(exports as Method, maker, see)
  let hooked = exports
  for (const name of maker.exports) {
    const made: unknown = Reflect.get(exports, name)
    if (typeof made === 'function')
      hooked = withExport(hooked, name, showing(made as Method, maker, see))
  }
  return hooked
}

/** Changes the exports in place where it can, and otherwise returns a copy. */
export function withExport(exports: object, name: string, value: unknown): object {
  const own = { value, enumerable: true, writable: true, configurable: true }
  if (Reflect.defineProperty(exports, name, own)) return exports
  const all = { ...Object.getOwnPropertyDescriptors(exports), [name]: own }
  return Object.create(Object.getPrototypeOf(exports), all)
}

/** A proxy keeps `instanceof`, subclasses and static members. What the monitor makes itself never passes it. */
function showing(original: Method, maker: Maker, see: SeeClient): Method {
  if (proxies.has(original)) return original
  loadedMakers.set(maker.name, original)
  const show = safely((client: object) => see(client, maker.name))
  const made = (result: object): object => {
    if (maker.throughClass)
      return (
        attempt(() => showing(result as Method, { ...maker, throughClass: false }, see)) ?? result
      )
    return result instanceof Promise ? result.then(show) : show(result)
  }
  const proxy = new Proxy(original, {
    apply: (target, self, args) => made(Reflect.apply(target, self, args)),
    construct: (target, args, Class) => made(Reflect.construct(target, args, Class)),
  })
  proxies.add(proxy)
  return proxy
}
