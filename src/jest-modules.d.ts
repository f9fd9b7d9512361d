// Lets jest.ts compile without Jest installed. stacks/jest checks the build against Jest's own types.
declare module '@jest/globals' {
  export const expect: { extend(matchers: object): void }
}

declare module 'expect' {}
