import { sveltekit } from '@sveltejs/kit/vite'

const server = { host: '127.0.0.1', port: Number(process.env.PORT) }
export default { plugins: [sveltekit()], server }
