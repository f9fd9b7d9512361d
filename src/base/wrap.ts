// Puts hooks on other libraries' objects.
import { attempt, hook, type Method, type Subject } from './hook.js'
import { shared } from './shared.js'

export type { Method }

type Create = Parameters<typeof hook>[1]

const wrapped = shared('wrapped', () => new WeakMap<object, Set<string>>())

/** Hooks a method, once for all monitors and all copies of this package. One that is not there stays so. */
export function wrap(target: object, name: string, create: Create): void {
  const names = wrapped.get(target) ?? new Set()
  if (names.has(name) || typeof Reflect.get(target, name) !== 'function') return
  wrapped.set(target, names.add(name))
  replace(target, name, create)
}

/**
 * Hooks a method, also one that has a hook already, and returns the new one. An inherited method is looked
 * up at each call, since a framework may swap the prototype, and a tracer may patch it.
 */
export function replace(target: object, name: string, create: Create, subject?: Subject): Method {
  const own = Object.getOwnPropertyDescriptor(target, name)
  const inherited: Method = function (...args) {
    return Object.getPrototypeOf(target)[name].apply(this, args)
  }
  const value = hook(own ? Reflect.get(target, name) : inherited, create, subject)
  const enumerable = own?.enumerable ?? false
  Object.defineProperty(target, name, { value, writable: true, configurable: true, enumerable })
  return value
}

/**
 * Returns a function that makes an object tell `listener` whenever its property `name` has been set. All
 * objects share the accessors: V8 keeps those among its old objects, so a pair for each request would keep
 * that request alive until the next full collection.
 */
export function watchedProperty<Target>(name: string, listener: (target: Target) => unknown) {
  const slot = Symbol(name)
  type Holder = Target & { [slot]?: unknown }
  const descriptor = {
    configurable: true,
    enumerable: true,
    get(this: Holder) {
      return this[slot]
    },
    set(this: Holder, value: never) {
      this[slot] = value
      attempt(() => listener(this))
    },
  }
  return (target: object, enumerable = true): void => {
    const value = Reflect.get(target, name)
    if (value !== undefined) Reflect.set(target, slot, value)
    Object.defineProperty(target, name, enumerable ? descriptor : { ...descriptor, enumerable })
  }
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
  const peeking: Method = function (...args) {
    owner[name] = original
    const cameThroughOwn = Object.hasOwn(this, name)
    attempt(() => see(this as never))
    // `see` may have wrapped the method on the object itself.
    return cameThroughOwn ? original.apply(this, args) : this[name](...args)
  }
  owner[name] = peeking
  try {
    return action()
  } finally {
    owner[name] = original
  }
}

export const ignore = (): void => {}
