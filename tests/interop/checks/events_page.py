"""Opens the events page through Chromium's debugging pipes, and prints what it comes to show."""

import itertools
import json
import sys

# Waits for three events, adds one that holds markup, and reads the page.
READ_PAGE = """new Promise((resolve) => {
    const timer = setInterval(() => {
        if (document.querySelectorAll("li").length < 3) return;
        clearInterval(timer);
        source.dispatchEvent(new MessageEvent("message", { data: "<b>x</b>" }));
        resolve([...document.querySelectorAll("#state, li")].map((it) => it.innerText).join("|"));
    }, 50);
})"""

url, commands_path, answers_path = sys.argv[1:]
commands = open(commands_path, "wb", buffering=0)
answers = open(answers_path, "rb")
numbers = itertools.count(1)


def receive(wanted):
    while True:
        text = bytearray()
        while (byte := answers.read(1)) != b"\0":
            text += byte or sys.exit("Chromium closed its pipe")
        if wanted(message := json.loads(text)):
            return message


def call(method, session=None, **params):
    command = {"id": next(numbers), "method": method, "params": params}
    if session:
        command["sessionId"] = session
    commands.write(json.dumps(command).encode() + b"\0")
    answer = receive(lambda message: message.get("id") == command["id"])
    return answer["result"] if "result" in answer else sys.exit(f"{method}: {answer}")


target = call("Target.createTarget", url="about:blank")["targetId"]
tab = call("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]
# It answers once the new document has taken the old one's place.
call("Page.navigate", tab, url=url)
print(call("Runtime.evaluate", tab, expression=READ_PAGE, awaitPromise=True)["result"]["value"])
call("Browser.close")
