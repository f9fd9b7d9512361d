import { shared } from './shared.js'

// biome-ignore lint/suspicious/noExplicitAny: the methods of other libraries take anything
export type Method = (this: any, ...args: any[]) => any

const wrapped = shared('wrapped', () => new WeakMap<object, Set<string>>())

// These are looked up on each call, so that a tracer may still patch their prototype later.
const TRACED = new Set(['query', 'execute', 'connect', 'getConnection'])

/** Replaces a method, once for all monitors and all copies of this package. */
export function wrap(target: object, name: string, create: (original: Method) => Method): void {
  const names = wrapped.get(target) ?? new Set()
  if (names.has(name)) return
  wrapped.set(target, names.add(name))
  const own = Object.getOwnPropertyDescriptor(target, name)
  const prototype = Object.getPrototypeOf(target)
  const inherited: Method = function (...args) {
    return prototype[name].apply(this, args)
  }
  const original = !own && TRACED.has(name) ? inherited : (Reflect.get(target, name) as Method)
  Object.defineProperty(target, name, {
    value: create(original),
    writable: true,
    configurable: true,
    enumerable: own?.enumerable ?? false,
  })
}

/** The prototype in `target`'s chain that defines a method. */
export function ownerOf(target: object | undefined, name: string): object | undefined {
  let each = target
  while (each && !Object.hasOwn(each, name)) each = Object.getPrototypeOf(each)
  return each ?? undefined
}

/** Shows `see` the first object that has the method called on it in `action`, and leaves no trace. */
export function peek<Result>(
  prototype: object | undefined,
  name: string,
  see: (instance: never) => void,
  action: () => Result,
): Result {
  const owner = ownerOf(prototype, name) as Record<string, Method> | undefined
  const original = owner?.[name]
  if (!owner || !original) return action()
  owner[name] = function (...args) {
    owner[name] = original
    see(this as never)
    // `see` may have wrapped the method on the object itself.
    return this[name](...args)
  }
  try {
    return action()
  } finally {
    owner[name] = original
  }
}

export const ignore = (): void => {}
