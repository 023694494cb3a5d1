// Drive iml-vw from another language: Node.js picks a headline for each visitor, over a pipe.
//
//     node examples/pipe_client.js
//
// Each request gets exactly one line of JSON. Clicks are reported late, and print nothing.

const { spawn } = require("node:child_process");
const { once } = require("node:events");
const readline = require("node:readline");

const CLICK_RATES = [0.05, 0.1, 0.4, 0.15]; // the truth, which the learner never sees
const VISITORS = 2000;
const DELAY = 20; // how many visitors later a click, or the lack of one, is known

async function main() {
  const flags = ["bandit", "--arms", String(CLICK_RATES.length), "--output", "json", "--quiet"];
  const learner = spawn("iml-vw", flags, { stdio: ["pipe", "pipe", "inherit"] });
  const closed = once(learner, "close");
  const answers = readline.createInterface({ input: learner.stdout })[Symbol.asyncIterator]();

  async function choose(id) {
    learner.stdin.write(`'${id} |\n`);
    const line = await answers.next();
    if (line.done) throw new Error("iml-vw has stopped");
    const answer = JSON.parse(line.value);
    if (answer.error) throw new Error(answer.error);
    return Number(answer.action);
  }

  const shown = CLICK_RATES.map(() => 0);
  const waiting = [];
  for (let visitor = 0; visitor < VISITORS; visitor++) {
    const id = `u${visitor}`;
    const headline = await choose(id);
    shown[headline]++;
    waiting.push(`feedback ${id} reward=${Number(Math.random() < CLICK_RATES[headline])}\n`);
    if (waiting.length > DELAY) learner.stdin.write(waiting.shift());
  }
  learner.stdin.end(waiting.join(""));
  [process.exitCode] = await closed;

  shown.forEach((times, headline) => {
    console.log(`headline ${headline}: click rate ${CLICK_RATES[headline]}, shown ${times} times`);
  });
}

main();
